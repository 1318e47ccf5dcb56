/* Tells from a store's name what kind of flash it is. */
#include <errno.h>
#include <linux/major.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>

#include "flash/backends/backend.h"
#include "flash/backends/label.h"
#include "flash/sysfs.h"

static bool is_mtd(const struct stat *status)
{
    return S_ISCHR(status->st_mode) && major(status->st_rdev) == MTD_CHAR_MAJOR;
}

/* NULL for what cannot hold a store. */
static backend_opener *choose_backend(const struct stat *status, char sysfs[static SYSFS_PATH_SIZE])
{
    snprintf(sysfs, SYSFS_PATH_SIZE, "/sys/dev/%s/%u:%u", S_ISBLK(status->st_mode) ? "block" : "char",
             major(status->st_rdev), minor(status->st_rdev));
    if (S_ISREG(status->st_mode))
        return image_open;
    if (S_ISBLK(status->st_mode))
        return major(status->st_rdev) == MTD_BLOCK_MAJOR ? NULL : block_open;
    if (is_mtd(status))
        return mtd_open;
    return S_ISCHR(status->st_mode) && sysfs_number(sysfs, "usable_eb_size") > 0 ? ubi_open : NULL;
}

static int explain_missing(const char *path, int error, struct failure *why)
{
    const char *advice = "";
    if (error == ENOENT)
        advice = flash_names_device(path)
                     ? ": /proc/mtd, 'ubinfo --all' and /proc/partitions list the devices"
                     : ": 'kvd format --store FILE --geometry nor:64Kx32' makes an image file";
    return fail(why, -error, "cannot open %s: %s%s", path, strerror(error), advice);
}

static int explain_unfit(const char *path, const struct stat *status, struct failure *why)
{
    if (S_ISBLK(status->st_mode))
        return fail(why, -ENODEV, "%s only emulates a disk: use the raw flash beneath it, /dev/mtd%u", path,
                    minor(status->st_rdev));
    return fail(
        why, -ENODEV,
        "%s is neither an MTD partition nor an image file, UBI volume or block device: give /dev/mtdN, "
        "mtd:LABEL, /dev/ubiX_Y, ubi:NAME, partlabel:NAME or a file made by 'kvd format'",
        path);
}

int flash_open(struct flash **flash, const char *name, enum flash_access access,
               flash_geometry_finder *find_geometry, struct failure *why)
{
    char node[LABEL_NODE_SIZE];
    int labelled = label_resolve(name, node, why);
    if (labelled < 0)
        return labelled;
    const char *path = labelled ? node : name;
    struct stat status;
    if (stat(path, &status) < 0)
        return explain_missing(path, errno, why);

    char sysfs[SYSFS_PATH_SIZE];
    backend_opener *open_backend = choose_backend(&status, sysfs);
    if (!open_backend)
        return explain_unfit(path, &status, why);
    struct backend_request request = {name, path, status.st_rdev, sysfs, access, find_geometry};
    struct flash *opened = NULL;
    int r = open_backend(&opened, &request, why);
    if (r < 0)
        flash_close(opened);
    else
        *flash = opened;
    return r;
}

int flash_device_has_name(const char *path, const char *name, struct failure *why)
{
    struct stat device;
    char sysfs[SYSFS_PATH_SIZE];
    if (stat(path, &device) < 0)
        return fail(why, -errno, "%s: %s", path, strerror(errno));
    if (S_ISREG(device.st_mode) || !choose_backend(&device, sysfs))
        return fail(why, -ENODEV, "%s is not an MTD partition, a UBI volume or a block device", path);

    char node[LABEL_NODE_SIZE];
    struct failure ignored;
    struct stat named;
    int labelled = label_resolve(name, node, &ignored);
    if (labelled < 0 || stat(labelled ? node : name, &named) < 0)
        return 0;
    /* Odd minor numbers are the read-only twins, which have no label of their own. */
    if (labelled && is_mtd(&device))
        device.st_rdev &= ~(dev_t)1;
    return (named.st_mode & S_IFMT) == (device.st_mode & S_IFMT) && named.st_rdev == device.st_rdev;
}
