/* Content that is not a store of ours. */
#pragma once

#include "store/log/scan.h"

#define ERROR_FOREIGN (-EMEDIUMTYPE)

/* What begins with these HEADER_SIZE bytes, or NULL if it is nothing well known. */
const char *foreign_name(const uint8_t *bytes);
int foreign_refuse(struct core *core, const uint8_t *bytes);
/* For flash without a valid header: succeeds if it is blank, but for a first header that a cut tore. */
int foreign_check_blank(struct core *core, struct scan *scan);
