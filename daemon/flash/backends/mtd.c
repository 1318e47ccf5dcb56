/* An MTD partition. Reads bypass libmtd, whose mtd_read() hides what ECC found and can spin for ever. */
#include <errno.h>
#include <fcntl.h>
#include <linux/major.h>
#include <mtd/mtd-user.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/param.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>
#include <unistd.h>

/* Distributions differ on where it goes. */
#if __has_include(<libmtd.h>)
#include <libmtd.h>
#else
#include <mtd/libmtd.h>
#endif

#include "flash/backends/backend.h"
#include "flash/backends/overlap.h"
#include "flash/descriptor.h"
#include "flash/geometry.h"
#include "flash/reshape.h"

#define BLOCK2MTD_ADVICE \
    "block2mtd, which keeps writes in RAM: a power cut can lose them. Give kvd the block device itself"

struct device {
    struct flash flash;
    libmtd_t library;
    struct mtd_dev_info info;
    int fd;
    uint32_t bitflip_threshold;
    bool lacks_memread;
};

static struct device *device_of(struct flash *flash)
{
    return (struct device *)flash;
}

/* libmtd prints before it returns, so errno may be stderr's complaint; after a short write it is stale.
 * Only what a driver can have meant is passed on. */
static int driver_result(int result)
{
    static const int meaningful[] = {EAGAIN, EBUSY, EINTR, EINVAL, ENODEV, ENOMEM, EPERM, EROFS, ETIMEDOUT};
    if (result >= 0)
        return result;
    for (size_t i = 0; i < sizeof(meaningful) / sizeof(meaningful[0]); i++)
        if (errno == meaningful[i])
            return -errno;
    return -EIO;
}

static int ecc_verdict(const struct device *device, uint32_t failures, uint32_t corrected_bits)
{
    if (failures > 0)
        return -EBADMSG;
    return device->bitflip_threshold > 0 && corrected_bits >= device->bitflip_threshold ? FLASH_WORN : 0;
}

/* -ENOTTY before Linux 6.1. */
static int read_with_memread(const struct device *device, uint64_t address, void *data, size_t size)
{
#ifdef MEMREAD
    struct mtd_read_req request = {
        .start = address,
        .len = size,
        .usr_data = (uintptr_t)data,
        .mode = MTD_OPS_PLACE_OOB,
    };
    /* EUCLEAN comes for any corrected bit, whatever the threshold, and the data is good. */
    if (ioctl(device->fd, MEMREAD, &request) < 0 && errno != EUCLEAN)
        return errno == EOPNOTSUPP ? -ENOTTY : -errno;
    return ecc_verdict(device, request.ecc_stats.uncorrectable_errors, request.ecc_stats.max_bitflips);
#else
    (void)device, (void)address, (void)data, (void)size;
    return -ENOTTY;
#endif
}

/* The counters are sums, so each page is judged alone: a few flips in each of many pages are not wear. */
static int read_with_counters(const struct device *device, uint64_t address, uint8_t *data, size_t size)
{
    uint32_t page_size = device->flash.geometry.page_size;
    uint32_t failures = 0;
    uint32_t most_corrected = 0;
    struct mtd_ecc_stats before;
    struct mtd_ecc_stats after;
    if (ioctl(device->fd, ECCGETSTATS, &before) < 0)
        return -errno;
    for (size_t done = 0; done < size; before = after) {
        size_t length = MIN(size - done, (size_t)(page_size - (address + done) % page_size));
        int r = descriptor_read(device->fd, address + done, data + done, length);
        if (r < 0)
            return r;
        if (ioctl(device->fd, ECCGETSTATS, &after) < 0)
            return -errno;
        failures += after.failed - before.failed;
        most_corrected = MAX(most_corrected, after.corrected - before.corrected);
        done += length;
    }
    return ecc_verdict(device, failures, most_corrected);
}

static int device_read(struct flash *flash, uint32_t block, uint32_t offset, void *data, size_t size)
{
    struct device *device = device_of(flash);
    uint64_t address = flash_address(flash, block, offset);
    if (!flash->geometry.nand)
        return descriptor_read(device->fd, address, data, size);
    if (!device->lacks_memread) {
        int r = read_with_memread(device, address, data, size);
        if (r != -ENOTTY)
            return r;
        device->lacks_memread = true;
    }
    return read_with_counters(device, address, data, size);
}

static int device_program(struct flash *flash, uint32_t block, uint32_t offset, const void *data, size_t size)
{
    struct device *device = device_of(flash);
    errno = 0;
    return driver_result(mtd_write(device->library, &device->info, device->fd, (int)block, (int)offset,
                                   (void *)data, (int)size, NULL, 0, MTD_OPS_PLACE_OOB));
}

static int device_erase(struct flash *flash, uint32_t block)
{
    struct device *device = device_of(flash);
    return driver_result(mtd_erase(device->library, &device->info, device->fd, (int)block));
}

static int device_is_bad(struct flash *flash, uint32_t block)
{
    struct device *device = device_of(flash);
    if (!flash->geometry.nand)
        return 0;
    int r = driver_result(mtd_is_bad(&device->info, device->fd, (int)block));
    return MIN(r, 1);
}

/* Not through libmtd, which complains aloud of drivers that cannot tell. */
static bool device_is_locked(struct flash *flash, uint32_t block)
{
    struct erase_info_user range = {(uint32_t)flash_address(flash, block, 0), flash->geometry.block_size};
    return ioctl(device_of(flash)->fd, MEMISLOCKED, &range) > 0;
}

static int device_mark_bad(struct flash *flash, uint32_t block)
{
    struct device *device = device_of(flash);
    if (!flash->geometry.nand)
        return -EOPNOTSUPP;
    return driver_result(mtd_mark_bad(&device->info, device->fd, (int)block));
}

static void device_close(struct flash *flash)
{
    struct device *device = device_of(flash);
    if (device->fd >= 0)
        close(device->fd);
    if (device->library)
        libmtd_close(device->library);
    free(device);
}

static const struct flash_operations device_operations = {
    .read = device_read,
    .program = device_program,
    .erase = device_erase,
    .is_bad = device_is_bad,
    .is_locked = device_is_locked,
    .mark_bad = device_mark_bad,
    .close = device_close,
};

/* In a /dev that was made by hand, the name may be a neighbour's node, or a stray file. */
static bool is_node_of(const char *path, int number)
{
    struct stat status;
    return stat(path, &status) == 0 && S_ISCHR(status.st_mode) &&
           status.st_rdev == makedev(MTD_CHAR_MAJOR, 2 * (unsigned)number);
}

/* A lock holds for one inode only, so /dev/mtdN is taken in place of any other node for the partition. */
static int open_node(struct device *device, const struct backend_request *request, struct failure *why)
{
    int flags = device->flash.read_only ? O_RDONLY : O_RDWR;
    char node[32];
    snprintf(node, sizeof(node), "/dev/mtd%d", device->info.mtd_num);
    if (is_node_of(node, device->info.mtd_num))
        device->fd = descriptor_open(node, flags);
    if (device->fd < 0)
        device->fd = descriptor_open_node(request->path, flags, why);
    if (device->fd < 0)
        return device->fd;
    device->flash.lock = device->fd;
    return descriptor_lock(device->fd, device->flash.read_only != NULL, request->name, why);
}

static int learn_geometry(struct device *device, const struct backend_request *request, struct failure *why)
{
    struct mtd_dev_info *info = &device->info;
    struct flash_geometry *geometry = &device->flash.geometry;
    struct partition partition = partition_numbered(info->mtd_num);
    *geometry = (struct flash_geometry){
        .block_size = (uint32_t)info->eb_size,
        .block_count = (uint32_t)info->eb_cnt,
        .page_size = (uint32_t)info->min_io_size,
        .subpage_size = (uint32_t)info->subpage_size,
        .nand = info->type == MTD_NANDFLASH || info->type == MTD_MLCNANDFLASH,
        .bit_writable = partition_has_flag(&partition, MTD_BIT_WRITEABLE) && info->min_io_size == 1,
    };
    device->flash.even_transfers = partition_needs_even_transfers(&partition);
    flash_geometry_group(geometry);

    /* NAND's bad-block marks are for single blocks. */
    if (!geometry->nand && request->access != FLASH_AFRESH) {
        struct flash_limits limits = {
            .size = (uint64_t)info->size,
            .erase_size = (uint32_t)info->eb_size,
            .misfit =
                "the store was written with smaller erase blocks or write units than the driver now has, "
                "so it is read-only. On SPI NOR, CONFIG_MTD_SPI_NOR_USE_4K_SECTORS sets the erase size: "
                "restore that kernel option, or else export the entries, format, and import them",
        };
        flash_reshape(&device->flash, &limits, request->find_geometry);
    }
    /* From here on libmtd, too, takes a group for one block. */
    info->eb_size = (int)geometry->block_size;
    info->eb_cnt = (int)geometry->block_count;
    return flash_geometry_check_device(geometry, request->name, why);
}

/* block2mtd calls itself RAM, as mtdram and phram do, and can be given any label. */
static const char *warn_of_block2mtd(const struct mtd_dev_info *info)
{
    if (info->type != MTD_RAM || strcmp(info->name, "mtdram test device") == 0)
        return NULL;
    if (strncmp(info->name, "block2mtd: ", strlen("block2mtd: ")) == 0)
        return "this is " BLOCK2MTD_ADVICE;
    return access("/sys/module/block2mtd", F_OK) == 0 ? "this may be " BLOCK2MTD_ADVICE : NULL;
}

static int attach(struct device *device, int number, const struct backend_request *request,
                  struct failure *why)
{
    struct partition partition = partition_numbered(number);
    /* First, since libmtd divides by the erase size. */
    int r = partition_refuse_if_unfit(&partition, request->name, why);
    if (r < 0)
        return r;
    device->library = libmtd_open();
    if (!device->library || mtd_get_dev_info1(device->library, number, &device->info) < 0)
        return fail(why, -ENODEV, "the kernel has no partition behind %s: see /proc/mtd", request->name);
    if (!device->info.writable)
        device->flash.read_only = "the partition is marked read-only, or is not aligned to erase blocks";
    device->flash.warning = warn_of_block2mtd(&device->info);
    device->bitflip_threshold = (uint32_t)MAX(sysfs_number(partition.sysfs, "bitflip_threshold"), 0);

    r = overlap_refuse(&partition, request->name, why);
    if (r >= 0)
        r = open_node(device, request, why);
    return r < 0 ? r : learn_geometry(device, request, why);
}

/* Partition N has two minor numbers: 2N, and 2N + 1 for /dev/mtdNro. */
int mtd_open(struct flash **flash, const struct backend_request *request, struct failure *why)
{
    struct device *device = calloc(1, sizeof(*device));
    if (!device)
        return fail(why, -ENOMEM, "out of memory");
    device->flash.operations = &device_operations;
    if (request->access == FLASH_READ_ONLY || minor(request->device) % 2 == 1)
        device->flash.read_only = FLASH_OPENED_READ_ONLY;
    device->fd = -1;
    *flash = &device->flash;
    return attach(device, (int)(minor(request->device) / 2), request, why);
}
