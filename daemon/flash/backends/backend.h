/* The kinds of store that flash_open() chooses from. */
#pragma once

#include <sys/types.h>

#include "flash/flash.h"

struct backend_request {
    const char *name; /* as the user gave it, for messages */
    const char *path; /* of the file or the device's node */
    dev_t device;
    const char *sysfs; /* the device's directory */
    enum flash_access access;
    flash_geometry_finder *find_geometry;
};

/* May set `*flash` although it fails: the caller closes it. */
typedef int backend_opener(struct flash **flash, const struct backend_request *request, struct failure *why);

backend_opener image_open;
backend_opener mtd_open;
backend_opener ubi_open;
backend_opener block_open;
