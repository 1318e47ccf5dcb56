/* U-Boot's variables as text: what mkenvimage and `fw_setenv --script` read, and what fw_printenv prints. */
#pragma once

#include "kvctl/formats/lines.h"
#include "kvctl/formats/source.h"

/* What U-Boot's printenv ends with. */
#define PRINTENV_FOOTER "Environment size: "

/* Its name starts the line. */
enum status add_boot_variable(struct source *source, const struct line *line, size_t name_size,
                              const char *value, size_t size);
/* Adds the variable that starts on `line`, and leaves that at its last line. In a listing, which a program
 * printed, a backslash and # are only characters. */
enum status read_uboot_variable(struct source *source, struct line *line, bool is_listing);
