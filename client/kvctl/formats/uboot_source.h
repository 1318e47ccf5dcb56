/* The .env file of a board in U-Boot's source tree. The build runs it through cpp, and then joins the lines
 * of each variable with spaces. What only the board's configuration can settle is refused. */
#pragma once

#include "kvctl/formats/lines.h"

/* Whether it is a directive of cpp, and not a comment that starts with "if" or "include". */
bool is_directive(const struct line *line);
/* The first CONFIG_ or CFG_ name outside quotes, or NULL. */
const char *find_macro(const struct line *line);
