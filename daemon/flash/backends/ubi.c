/* A dynamic UBI volume, whose logical erase blocks are the store's. UBI levels wear, scrubs and replaces bad
 * blocks beneath it, but a page is still programmed once, and a cut can still tear it. */
#include <errno.h>
#include <fcntl.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include <mtd/ubi-user.h>

#include "flash/backends/backend.h"
#include "flash/backends/partition.h"
#include "flash/descriptor.h"
#include "flash/geometry.h"
#include "flash/reshape.h"
#include "flash/sysfs.h"

/* No NOR has so large a write unit but DataFlash and Sibley, which lose nothing by passing for NAND. */
#define NAND_PAGE_SIZE_MIN 256U

struct volume {
    struct flash flash; /* its lock's descriptor is also the one to read from */
    int writer;
    uint32_t leb_size;
};

static struct volume *volume_of(struct flash *flash)
{
    return (struct volume *)flash;
}

static int volume_read(struct flash *flash, uint32_t block, uint32_t offset, void *data, size_t size)
{
    int r = descriptor_read(flash->lock, flash_address(flash, block, offset), data, size);
    return r == -EBADMSG ? -ENODATA : r;
}

static int volume_program(struct flash *flash, uint32_t block, uint32_t offset, const void *data, size_t size)
{
    return descriptor_write(volume_of(flash)->writer, flash_address(flash, block, offset), data, size);
}

/* Not UBI_IOCEBUNMAP, which erases later: a cut could bring the block back, and a purge would leave it on the
 * chip. This also waits for the erasure of any copy that wear levelling has left behind. */
static int volume_erase(struct flash *flash, uint32_t block)
{
    const struct volume *volume = volume_of(flash);
    int32_t members = (int32_t)(flash->geometry.block_size / volume->leb_size);
    for (int32_t leb = (int32_t)block * members; leb < ((int32_t)block + 1) * members; leb++)
        if (ioctl(volume->writer, UBI_IOCEBER, &leb) < 0)
            return -errno;
    return 0;
}

static int allow_direct_writes(const struct volume *volume, bool allowed)
{
    struct ubi_set_vol_prop_req request = {.property = UBI_VOL_PROP_DIRECT_WRITE, .value = allowed};
    return ioctl(volume->writer, UBI_IOCSETVOLPROP, &request) < 0 ? -errno : 0;
}

static void volume_close(struct flash *flash)
{
    struct volume *volume = volume_of(flash);
    if (volume->writer >= 0) {
        /* The property would outlast the descriptor. */
        (void)allow_direct_writes(volume, false);
        close(volume->writer);
    }
    if (flash->lock >= 0)
        close(flash->lock);
    free(volume);
}

static const struct flash_operations volume_operations = {
    .read = volume_read,
    .program = volume_program,
    .erase = volume_erase,
    .close = volume_close,
};

/* UBI lets in one writer and any readers, unless one has claimed the volume for an update. */
static int open_node(const struct backend_request *request, int flags, struct failure *why)
{
    int fd = descriptor_open_node(request->path, flags, why);
    if (fd != -EBUSY)
        return fd;
    return fail(why, fd,
                "%s is in use, by a mounted UBIFS or a program that writes to it: choose another volume, or "
                "unmount it",
                request->name);
}

static struct partition partition_beneath(const struct backend_request *request)
{
    return partition_numbered((int)sysfs_number(request->sysfs, "../mtd_num"));
}

static int refuse_if_unfit(const struct backend_request *request, struct failure *why)
{
    char type[16] = "";
    sysfs_text(request->sysfs, "type", "", type, sizeof(type));
    if (strcmp(type, "dynamic") != 0)
        return fail(why, -EMEDIUMTYPE,
                    "%s is a static UBI volume, which can only be replaced whole: make a dynamic one with "
                    "ubimkvol --type=dynamic",
                    request->name);
    /* It would take writes, and give none of them back. */
    if (sysfs_number(request->sysfs, "upd_marker") != 0)
        return fail(
            why, -EUCLEAN,
            "an update of %s was interrupted, so UBI lets nothing be read from it: repeat the update, or "
            "empty the volume with 'ubiupdatevol --truncate %s'",
            request->name, request->path);
    /* UBI itself refuses it only from Linux 4.17. */
    struct partition beneath = partition_beneath(request);
    return partition_refuse_if_mlc(&beneath, request->name, why);
}

static int learn_geometry(struct volume *volume, const struct backend_request *request, struct failure *why)
{
    struct flash_geometry *geometry = &volume->flash.geometry;
    int64_t page_size = sysfs_number(request->sysfs, "../min_io_size");
    int64_t leb_size = sysfs_number(request->sysfs, "usable_eb_size");
    int64_t lebs = sysfs_number(request->sysfs, "reserved_ebs");
    if (page_size <= 0 || leb_size <= 0 || lebs < 0)
        return fail(why, -ENODEV, "cannot learn the size of %s from %s", request->name, request->sysfs);
    volume->leb_size = (uint32_t)leb_size;
    /* Not bit-writable even on NOR: when UBI moves a block, it keeps a checksum of the contents. */
    *geometry = (struct flash_geometry){
        .block_size = (uint32_t)leb_size,
        .block_count = (uint32_t)lebs,
        .page_size = (uint32_t)page_size,
        .subpage_size = (uint32_t)page_size,
        .nand = page_size >= NAND_PAGE_SIZE_MIN,
    };
    struct partition beneath = partition_beneath(request);
    volume->flash.even_transfers = partition_needs_even_transfers(&beneath);
    flash_geometry_group(geometry);
    if (request->access != FLASH_AFRESH) {
        struct flash_limits limits = {
            .size = (uint64_t)(leb_size * lebs),
            .erase_size = volume->leb_size,
            .misfit =
                "the store was made for other erase blocks or pages than this volume has (see ubinfo), so "
                "it is read-only: export the entries, format, and import them",
        };
        flash_reshape(&volume->flash, &limits, request->find_geometry);
    }
    return flash_geometry_check_device(geometry, request->name, why);
}

int ubi_open(struct flash **flash, const struct backend_request *request, struct failure *why)
{
    struct volume *volume = calloc(1, sizeof(*volume));
    if (!volume)
        return fail(why, -ENOMEM, "out of memory");
    *flash = &volume->flash;
    volume->flash.operations = &volume_operations;
    volume->writer = -1;
    if (request->access == FLASH_READ_ONLY)
        volume->flash.read_only = FLASH_OPENED_READ_ONLY;
    else if (sysfs_number(request->sysfs, "../ro_mode") > 0)
        volume->flash.read_only =
            "UBI has turned read-only, or lies on a read-only partition; see the kernel's log";

    int r = volume->flash.lock = open_node(request, O_RDONLY, why);
    if (r >= 0)
        r = descriptor_lock(volume->flash.lock, volume->flash.read_only != NULL, request->name, why);
    if (r >= 0)
        r = refuse_if_unfit(request, why);
    if (r >= 0)
        r = learn_geometry(volume, request, why);
    if (r < 0 || volume->flash.read_only)
        return r;

    volume->writer = open_node(request, O_RDWR, why);
    if (volume->writer < 0)
        return volume->writer;
    r = allow_direct_writes(volume, true);
    return r < 0 ? fail(why, r, "UBI refuses direct writes to %s: %s", request->name, strerror(-r)) : 0;
}
