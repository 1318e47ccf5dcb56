/* Checks that a chip and its driver do what the store relies on. It cannot show what a power cut does. */
#pragma once

#include <stdio.h>

#include "flash/flash.h"

struct selftest_options {
    bool force;    /* destroy what is there */
    bool subpages; /* program by the subpage */
    FILE *out;     /* gets the report, once `advance` has been told that all is done */
    void *context;
    void (*advance)(void *context, uint64_t done, uint64_t total); /* may be NULL */
};

/* Erases every block twice, and leaves the flash blank. -EEXIST if it is not blank to begin with, -EROFS, or
 * -EIO if a check fails. */
int flash_selftest(struct flash *flash, const struct selftest_options *options, struct failure *why);
