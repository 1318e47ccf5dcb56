/* Content that is not a store of ours. */
#pragma once

#include "store/log/scan.h"

#define ERROR_FOREIGN (-EMEDIUMTYPE)

/* What begins with these HEADER_SIZE bytes, or NULL if it is nothing well known. */
const char *foreign_name(const uint8_t *bytes);
int foreign_refuse(struct core *core, const uint8_t *bytes);
/* The bytes of a block that UBI shows as torn; 0 if it also holds anything but the pattern that tests it. */
uint32_t foreign_torn_bytes(struct core *core, uint32_t block);
/* For flash without a valid header: succeeds if it is blank, but for a first header that a cut tore. */
int foreign_check_blank(struct core *core, struct scan *scan);
