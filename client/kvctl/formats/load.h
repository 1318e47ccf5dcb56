/* From the bytes of a file to its records. */
#pragma once

#include "kvctl/formats/formats.h"

/* Fills `source->records`, sorted by key and without duplicates. A NULL format is told from the content. */
enum status load_records(struct source *source, const struct format *format);
