/* What an import prints. */
#pragma once

#include "kvctl/import_plan.h"

/* The counts; and for a dry run, each change. */
void print_plan(const struct plan *plan, const struct arguments *arguments);
