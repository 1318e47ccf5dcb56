/* A block device, such as a partition of an eMMC, made to look like NAND: a page is written once, and an
 * erase writes 0xFF. So no sector that holds acknowledged data is rewritten, and a dump is an ordinary image.
 *
 * Each write is durable before the next begins (O_DSYNC), so the device can reorder only the sectors of one,
 * and that is a torn program or erase. On eMMC it also asks for a reliable write, which fdatasync() does not.
 */
#include <errno.h>
#include <fcntl.h>
#include <glob.h>
#include <linux/fs.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/param.h>
#include <unistd.h>

#include "flash/backends/backend.h"
#include "flash/descriptor.h"
#include "flash/geometry.h"
#include "flash/reshape.h"
#include "flash/sysfs.h"

#define DISK_BLOCK_SIZE (128U << 10)
/* Whatever their sectors, cards program at least this much at once, and do not say how much. */
#define DISK_PAGE_SIZE_MIN 4096U
#define UDEV_PATIENCE_MS 1000
#define UDEV_POLL_MS 20

struct disk {
    struct flash flash;
    int fd;
    uint32_t sector_size;
    uint8_t *buffer; /* of DISK_BLOCK_SIZE bytes, aligned for O_DIRECT */
};

static struct disk *disk_of(struct flash *flash)
{
    return (struct disk *)flash;
}

/* Linux gives -ENODATA for a sector that the disk calls unreadable. -EIO may pass, and so stays an error. */
static int disk_read(struct flash *flash, uint32_t block, uint32_t offset, void *data, size_t size)
{
    const struct disk *disk = disk_of(flash);
    uint64_t address = flash_address(flash, block, offset);
    for (size_t done = 0, length; done < size; done += length) {
        size_t before = (size_t)((address + done) % disk->sector_size);
        length = MIN(size - done, DISK_BLOCK_SIZE - before);
        int r = descriptor_read(disk->fd, address + done - before, disk->buffer,
                                roundup(before + length, disk->sector_size));
        if (r < 0)
            return r;
        memcpy((uint8_t *)data + done, disk->buffer + before, length);
    }
    return 0;
}

static int disk_program(struct flash *flash, uint32_t block, uint32_t offset, const void *data, size_t size)
{
    const struct disk *disk = disk_of(flash);
    int r = 0;
    for (size_t done = 0, length; r == 0 && done < size; done += length) {
        length = MIN(size - done, DISK_BLOCK_SIZE);
        memcpy(disk->buffer, (const uint8_t *)data + done, length);
        r = descriptor_write(disk->fd, flash_address(flash, block, offset) + done, disk->buffer, length);
    }
    return r;
}

/* Leaves out the pages at the end that are blank already. What cannot be read is written: that may mend it.
 */
static int write_blank(const struct disk *disk, uint64_t address, size_t size)
{
    size_t used = size;
    if (descriptor_read(disk->fd, address, disk->buffer, size) == 0)
        while (used > 0 && disk->buffer[used - 1] == 0xFF)
            used--;
    used = MIN(roundup(used, disk->flash.geometry.page_size), size);
    memset(disk->buffer, 0xFF, used);
    return descriptor_write(disk->fd, address, disk->buffer, used);
}

/* Not a discard, which promises nothing about what is read afterwards. */
static int disk_erase(struct flash *flash, uint32_t block)
{
    uint32_t size = flash->geometry.block_size;
    int r = 0;
    for (uint32_t done = 0; r == 0 && done < size; done += DISK_BLOCK_SIZE)
        r = write_blank(disk_of(flash), flash_address(flash, block, done), MIN(size - done, DISK_BLOCK_SIZE));
    return r;
}

static void disk_close(struct flash *flash)
{
    struct disk *disk = disk_of(flash);
    if (disk->fd >= 0)
        close(disk->fd);
    if (flash->lock >= 0)
        close(flash->lock);
    free(disk->buffer);
    free(disk);
}

static const struct flash_operations disk_operations = {
    .read = disk_read,
    .program = disk_program,
    .erase = disk_erase,
    .close = disk_close,
};

static int refuse_if_divided(const struct backend_request *request, struct failure *why)
{
    char pattern[SYSFS_PATH_SIZE + 16];
    snprintf(pattern, sizeof(pattern), "%s/*/partition", request->sysfs);
    glob_t partitions;
    int r = glob(pattern, 0, NULL, &partitions);
    if (r != 0)
        return r == GLOB_NOSPACE ? fail(why, -ENOMEM, "out of memory") : 0;
    char names[200] = "";
    for (size_t i = 0; i < partitions.gl_pathc; i++) {
        char *name = partitions.gl_pathv[i] + strlen(request->sysfs) + 1;
        sysfs_list_add(names, sizeof(names), strsep(&name, "/"));
    }
    globfree(&partitions);
    return fail(why, -EMEDIUMTYPE,
                "%s contains partitions, which a store would overwrite: %s. Give kvd a partition of its own",
                request->name, names);
}

/* Never shared, since the claim that follows is not. udev locks a whole disk for a moment after each writer.
 */
static int take_lock(struct disk *disk, const struct backend_request *request, struct failure *why)
{
    disk->flash.lock = descriptor_open_node(request->path, O_RDONLY, why);
    if (disk->flash.lock < 0)
        return disk->flash.lock;
    int patience = sysfs_number(request->sysfs, "partition") < 0 ? UDEV_PATIENCE_MS : 0;
    for (;; patience -= UDEV_POLL_MS) {
        int r = descriptor_lock(disk->flash.lock, false, request->name, why);
        if (r != -EAGAIN || patience <= 0)
            return r;
        usleep(UDEV_POLL_MS * 1000);
    }
}

/* O_EXCL fails on what is mounted or otherwise claimed, and then keeps others from mounting it. */
static int claim(struct disk *disk, const struct backend_request *request, struct failure *why)
{
    if (request->access == FLASH_READ_ONLY)
        disk->flash.read_only = FLASH_OPENED_READ_ONLY;
    else if (sysfs_number(request->sysfs, "ro") > 0)
        disk->flash.read_only = "the block device is read-only";
    int mode = disk->flash.read_only ? O_RDONLY : O_RDWR | O_DSYNC;
    disk->fd = descriptor_open_node(request->path, mode | O_EXCL | O_DIRECT, why);
    if (disk->fd == -EBUSY)
        return fail(
            why, -EBUSY,
            "%s is in use: it is mounted, or is swap or part of another device. Choose another partition, "
            "or unmount it",
            request->name);
    if (disk->fd < 0)
        return disk->fd;
    /* What another program has just written may be only in a cache, and the store is about to build on it. */
    if (!disk->flash.read_only && fdatasync(disk->fd) < 0)
        return fail(why, -errno, "cannot flush %s: %s", request->name, strerror(errno));
    return 0;
}

static int learn_geometry(struct disk *disk, const struct backend_request *request, struct failure *why)
{
    uint64_t size = 0;
    unsigned physical = 0;
    if (ioctl(disk->fd, BLKGETSIZE64, &size) < 0 || ioctl(disk->fd, BLKSSZGET, &disk->sector_size) < 0 ||
        ioctl(disk->fd, BLKPBSZGET, &physical) < 0)
        return fail(why, -errno, "cannot ask the driver about %s: %s", request->name, strerror(errno));
    if (size < FLASH_BLOCKS_MIN * (uint64_t)DISK_BLOCK_SIZE)
        return fail(why, -EINVAL, "%s is too small: a store needs %u KiB of a block device", request->name,
                    FLASH_BLOCKS_MIN * DISK_BLOCK_SIZE >> 10);
    /* Each page would share a physical sector with the one before it. */
    if (sysfs_number(request->sysfs, "alignment_offset") != 0)
        return fail(why, -EINVAL, "%s does not begin on one of its disk's %u-byte physical sectors: align it",
                    request->name, physical);

    struct flash_geometry *geometry = &disk->flash.geometry;
    *geometry = (struct flash_geometry){
        .block_size = DISK_BLOCK_SIZE,
        .block_count = (uint32_t)MIN(size / DISK_BLOCK_SIZE, FLASH_BLOCKS_MAX),
        .subpage_size = MAX(physical, disk->sector_size),
        .nand = true,
    };
    geometry->page_size = MAX(geometry->subpage_size, DISK_PAGE_SIZE_MIN);
    int r = flash_geometry_check_device(geometry, request->name, why);
    if (r < 0 || request->access == FLASH_AFRESH)
        return r;
    struct flash_limits limits = {
        .size = size,
        .erase_size = geometry->page_size,
        .misfit =
            "the store was made for smaller writes than this device's sectors, so it is read-only: export "
            "the entries, format, and import them",
    };
    flash_reshape(&disk->flash, &limits, request->find_geometry);
    return 0;
}

int block_open(struct flash **flash, const struct backend_request *request, struct failure *why)
{
    struct disk *disk = calloc(1, sizeof(*disk));
    if (!disk)
        return fail(why, -ENOMEM, "out of memory");
    *flash = &disk->flash;
    disk->flash = (struct flash){.operations = &disk_operations, .lock = -1, .needs_format = true};
    disk->fd = -1;
    disk->buffer = aligned_alloc(FLASH_PAGE_SIZE_MAX, DISK_BLOCK_SIZE);
    if (!disk->buffer)
        return fail(why, -ENOMEM, "out of memory");
    if (access(request->sysfs, F_OK) < 0)
        return fail(why, -ENODEV, "the kernel has no device behind %s: see /proc/partitions, and mount /sys",
                    request->name);

    int r = refuse_if_divided(request, why);
    if (r >= 0)
        r = take_lock(disk, request, why);
    if (r >= 0)
        r = claim(disk, request, why);
    return r < 0 ? r : learn_geometry(disk, request, why);
}
