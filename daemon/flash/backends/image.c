/* A file that holds exactly a partition's bytes, or a dump that has NAND's OOB bytes among them. */
#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>
#include <sys/stat.h>
#include <unistd.h>

#include "flash/backends/backend.h"
#include "flash/backends/dump.h"
#include "flash/descriptor.h"
#include "flash/geometry.h"

#define CHUNK_SIZE 16384U

struct image {
    struct flash flash;
    int fd;
    int sync_error;
    uint32_t oob_size;
};

static struct image *image_of(struct flash *flash)
{
    return (struct image *)flash;
}

static int write_erased(int fd, uint64_t address, uint64_t size)
{
    uint8_t erased[CHUNK_SIZE];
    memset(erased, 0xFF, sizeof(erased));
    int r = 0;
    for (uint64_t done = 0; r == 0 && done < size; done += CHUNK_SIZE)
        r = descriptor_write(fd, address + done, erased, (size_t)MIN(size - done, CHUNK_SIZE));
    return r;
}

static int image_read(struct flash *flash, uint32_t block, uint32_t offset, void *data, size_t size)
{
    const struct image *image = image_of(flash);
    uint64_t address = flash_address(flash, block, offset);
    if (image->oob_size == 0)
        return descriptor_read(image->fd, address, data, size);

    uint32_t page_size = flash->geometry.page_size;
    int r = 0;
    for (size_t done = 0, length; r == 0 && done < size; done += length, address += length) {
        length = MIN(size - done, (size_t)(page_size - address % page_size));
        r = descriptor_read(image->fd, address + address / page_size * image->oob_size,
                            (uint8_t *)data + done, length);
    }
    return r;
}

static int image_program(struct flash *flash, uint32_t block, uint32_t offset, const void *data, size_t size)
{
    return descriptor_write(image_of(flash)->fd, flash_address(flash, block, offset), data, size);
}

static int image_erase(struct flash *flash, uint32_t block)
{
    return write_erased(image_of(flash)->fd, flash_address(flash, block, 0), flash->geometry.block_size);
}

/* The kernel reports a failed write-back once and then calls the pages clean, so the failure must stick. */
static int image_sync(struct flash *flash)
{
    struct image *image = image_of(flash);
    if (image->sync_error == 0 && !flash->read_only && fdatasync(image->fd) < 0)
        image->sync_error = -errno;
    return image->sync_error;
}

static void image_close(struct flash *flash)
{
    close(image_of(flash)->fd);
    free(flash);
}

static const struct flash_operations image_operations = {
    .read = image_read,
    .program = image_program,
    .erase = image_erase,
    .sync = image_sync,
    .close = image_close,
};

static int image_new(struct flash **flash, int fd, const struct dump_layout *layout, const char *read_only,
                     struct failure *why)
{
    struct image *image = calloc(1, sizeof(*image));
    if (!image)
        return fail(why, -ENOMEM, "out of memory");
    image->flash = (struct flash){
        .operations = &image_operations,
        .geometry = layout->geometry,
        .read_only = layout->oob_size > 0 ? "this is a dump with OOB bytes, which kvd only reads" : read_only,
        .lock = fd,
    };
    image->oob_size = layout->oob_size;
    image->fd = fd;
    *flash = &image->flash;
    return 0;
}

static int lock_and_measure(int fd, bool shared, const char *path, uint64_t *size, struct failure *why)
{
    int r = descriptor_lock(fd, shared, path, why);
    if (r < 0)
        return r;
    struct stat status;
    if (fstat(fd, &status) < 0)
        return fail(why, -errno, "cannot examine %s: %s", path, strerror(errno));
    *size = (uint64_t)status.st_size;
    return 0;
}

int image_open(struct flash **flash, const struct backend_request *request, struct failure *why)
{
    const char *path = request->path;
    bool read_only = request->access == FLASH_READ_ONLY;
    const char *reason = read_only ? FLASH_OPENED_READ_ONLY : NULL;
    int fd = descriptor_open(path, read_only ? O_RDONLY : O_RDWR);
    if (!read_only && (fd == -EACCES || fd == -EPERM || fd == -EROFS)) {
        reason = fd == -EROFS ? "the image file is on a read-only file system"
                              : "there is no permission to write the image file";
        fd = descriptor_open(path, O_RDONLY);
    }
    if (fd < 0)
        return fail(why, fd, "cannot open %s: %s%s", path, strerror(-fd),
                    fd == -EACCES ? ": run as its owner, or as root" : "");

    uint64_t size = 0;
    struct dump_layout layout = {0};
    int r = lock_and_measure(fd, reason != NULL, path, &size, why);
    struct failure cause;
    if (r >= 0 && (r = dump_find_layout(&layout, fd, size, request->find_geometry, &cause)) < 0)
        fail(why, r, "%s: %s", path, cause.text);
    if (r >= 0)
        r = image_new(flash, fd, &layout, reason, why);
    if (r < 0)
        close(fd);
    return r;
}

static int refuse_unless_blank(int fd, uint64_t size, const char *path, struct failure *why)
{
    uint8_t chunk[CHUNK_SIZE];
    for (uint64_t done = 0; done < size; done += CHUNK_SIZE) {
        size_t length = (size_t)MIN(size - done, CHUNK_SIZE);
        int r = descriptor_read(fd, done, chunk, length);
        if (r < 0)
            return fail(why, r, "cannot read %s: %s", path, strerror(-r));
        if (chunk[0] != 0xFF || memcmp(chunk, chunk + 1, length - 1) != 0)
            return fail(why, -EEXIST,
                        "%s already holds data: choose another file, or replace it with --force", path);
    }
    return 0;
}

static int sync_directory_of(const char *path)
{
    char *copy = strdup(path);
    if (!copy)
        return -ENOMEM;
    int fd = descriptor_open(dirname(copy), O_RDONLY | O_DIRECTORY);
    free(copy);
    if (fd < 0)
        return fd;
    /* EINVAL: this file system cannot sync a directory. */
    int r = fsync(fd) < 0 && errno != EINVAL ? -errno : 0;
    close(fd);
    return r;
}

static int make_erased(int fd, const char *path, uint64_t size, struct failure *why)
{
    /* Emptied first, so that a crash cannot leave a part of the old store that passes for the whole. */
    int r = ftruncate(fd, 0) < 0 ? -errno : write_erased(fd, 0, size);
    if (r >= 0)
        r = fsync(fd) < 0 ? -errno : sync_directory_of(path);
    return r < 0 ? fail(why, r, "cannot write %s: %s", path, strerror(-r)) : 0;
}

static bool can_be_image(const char *path)
{
    struct stat status;
    /* A device that is missing must not turn into a file in /dev. */
    if (stat(path, &status) < 0)
        return !flash_names_device(path);
    return S_ISREG(status.st_mode) && (path[0] == '/' || !flash_names_device(path));
}

int flash_create_image(struct flash **flash, const char *path, const struct flash_geometry *geometry,
                       bool force, struct failure *why)
{
    int r = flash_geometry_check(geometry, why);
    if (r < 0)
        return r;
    if (!can_be_image(path))
        return fail(why, -EINVAL,
                    "%s is not an image file: leave out --geometry, which a device tells itself", path);

    int fd = descriptor_open(path, O_RDWR | O_CREAT | O_EXCL);
    bool created = fd >= 0;
    if (fd == -EEXIST)
        fd = descriptor_open(path, O_RDWR);
    if (fd < 0)
        return fail(why, fd, "cannot create %s: %s", path, strerror(-fd));

    uint64_t size = 0;
    r = lock_and_measure(fd, false, path, &size, why);
    if (r >= 0 && !force)
        r = refuse_unless_blank(fd, size, path, why);
    if (r >= 0) {
        r = make_erased(fd, path, flash_geometry_size(geometry), why);
        if (r < 0 && created)
            unlink(path);
    }
    if (r >= 0)
        r = image_new(flash, fd, &(struct dump_layout){.geometry = *geometry}, NULL, why);
    if (r < 0)
        close(fd);
    return r;
}
