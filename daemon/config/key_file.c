#include "config/key_file.h"

#include <ctype.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <unistd.h>

#define BYTE_ORDER_MARK "\xEF\xBB\xBF"

/* Not stdio, whose buffer could not be wiped. */
static ssize_t read_file(const char *path, char *text, size_t capacity)
{
    int fd = open(path, O_RDONLY | O_CLOEXEC | O_NOCTTY);
    if (fd < 0)
        return -errno;

    size_t size = 0;
    ssize_t count = 0;
    while (size < capacity && (count = read(fd, text + size, capacity - size)) > 0)
        size += (size_t)count;
    ssize_t result = count < 0 ? -errno : (ssize_t)size;
    close(fd);
    return result;
}

/* Returns the number of hex digits, or 0 if the text has anything else but white space. */
static size_t decode_hex(uint8_t *key, const char *text, size_t size)
{
    size_t mark = strlen(BYTE_ORDER_MARK);
    size_t digits = 0;
    for (size_t i = size >= mark && memcmp(text, BYTE_ORDER_MARK, mark) == 0 ? mark : 0; i < size; i++) {
        int character = tolower((unsigned char)text[i]);
        if (isspace(character))
            continue;
        if (!isxdigit(character))
            return 0;
        int digit = isdigit(character) ? character - '0' : character - 'a' + 10;
        if (digits / 2 < STORE_KEY_SIZE)
            key[digits / 2] = (uint8_t)(digits % 2 ? key[digits / 2] | digit : digit << 4);
        digits++;
    }
    return digits;
}

static bool decode(uint8_t *key, const char *text, size_t size)
{
    if (size != STORE_KEY_SIZE)
        return decode_hex(key, text, size) == (size_t)2 * STORE_KEY_SIZE;
    memcpy(key, text, STORE_KEY_SIZE);
    return true;
}

int key_file_load(uint8_t key[static STORE_KEY_SIZE], const char *path, struct failure *why)
{
    char credential[PATH_MAX];
    if (!path) {
        const char *folder = getenv("CREDENTIALS_DIRECTORY");
        if (!folder)
            return 0;
        snprintf(credential, sizeof(credential), "%s/key", folder);
        if (access(credential, F_OK) < 0 && errno == ENOENT)
            return 0;
        path = credential;
    }

    char text[8 * STORE_KEY_SIZE] = {0};
    ssize_t size = read_file(path, text, sizeof(text));
    /* The key must not reach a core dump. */
    prctl(PR_SET_DUMPABLE, 0);
    bool valid = size >= 0 && (size_t)size < sizeof(text) && decode(key, text, (size_t)size);
    explicit_bzero(text, sizeof(text));

    if (size < 0)
        return fail(why, (int)size, "cannot read the key file %s: %s", path, strerror((int)-size));
    if (!valid)
        return fail(why, -EINVAL,
                    "%s is not a key: it must hold 32 raw bytes or 64 hex digits, "
                    "as `head -c 32 /dev/urandom` writes",
                    path);
    return 1;
}
