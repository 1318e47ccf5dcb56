/* JSON that names each entry's key and type: our export, and what `kvctl --json` prints. The readers are at
 * the start of a text whose syntax has been checked. */
#pragma once

#include "kvctl/formats/json_reader.h"

#define EXPORT_FORMAT "kvd-export"

enum status read_export(struct json_reader *reader);
/* One after another, or in an array. */
enum status read_printed_entries(struct json_reader *reader);
enum status write_export(const struct records *records);
