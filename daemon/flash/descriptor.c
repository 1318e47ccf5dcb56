#include "flash/descriptor.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

int descriptor_open(const char *path, int flags)
{
    /* A store may hold secrets, so a new file is its owner's alone. */
    int fd = open(path, flags | O_CLOEXEC | O_NOCTTY, S_IRUSR | S_IWUSR);
    if (fd < 0)
        return -errno;
    if (fd > STDERR_FILENO)
        return fd;
    int moved = fcntl(fd, F_DUPFD_CLOEXEC, STDERR_FILENO + 1);
    if (moved < 0)
        moved = -errno;
    close(fd);
    return moved;
}

int descriptor_open_node(const char *path, int flags, struct failure *why)
{
    int fd = descriptor_open(path, flags);
    if (fd >= 0)
        return fd;
    bool denied = fd == -EACCES || fd == -EPERM;
    return fail(why, fd, "cannot open %s: %s%s", path, strerror(-fd),
                denied ? ": run as root, or let a udev rule give this user the partition" : "");
}

/* The sign is a lock of the other kind, which flock() does not see. */
void flash_hold_for_long(struct flash *flash)
{
    (void)fcntl(flash->lock, F_OFD_SETLK, &(struct flock){.l_type = F_RDLCK});
}

int descriptor_lock(int fd, bool shared, const char *name, struct failure *why)
{
    if (flock(fd, (shared ? LOCK_SH : LOCK_EX) | LOCK_NB) == 0)
        return 0;
    if (errno != EWOULDBLOCK)
        return fail(why, -errno, "cannot lock %s: %s", name, strerror(errno));
    struct flock holder = {.l_type = F_WRLCK};
    if (fcntl(fd, F_OFD_GETLK, &holder) == 0 && holder.l_type != F_UNLCK)
        return fail(why, -EBUSY,
                    "%s is in use by another kvd, which keeps running: go through its socket (kvctl --socket "
                    "PATH or --area NAME), or stop it",
                    name);
    return fail(why, -EAGAIN, "%s is in use by another kvd: stop that one, or go through its socket", name);
}

/* Takes the result of a pread() or pwrite(). */
static int advance(ssize_t result, size_t *done)
{
    if (result < 0)
        return errno == EINTR ? 0 : -errno;
    *done += (size_t)result;
    return result == 0 ? -EIO : 0;
}

int descriptor_read(int fd, uint64_t address, void *data, size_t size)
{
    int r = 0;
    for (size_t done = 0; r == 0 && done < size;)
        r = advance(pread(fd, (uint8_t *)data + done, size - done, (off_t)(address + done)), &done);
    return r;
}

int descriptor_write(int fd, uint64_t address, const void *data, size_t size)
{
    int r = 0;
    for (size_t done = 0; r == 0 && done < size;)
        r = advance(pwrite(fd, (const uint8_t *)data + done, size - done, (off_t)(address + done)), &done);
    return r;
}
