#include "kvctl/input.h"

#include <ctype.h>
#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <unistd.h>

#include "kvctl/report.h"
#include "wire/encoding.h"

#define READ_SIZE 65536

static int read_all(int fd, size_t limit, struct kvwire_buffer *out)
{
    while (out->size <= limit) {
        char *room = need(kvwire_buffer_reserve(out, READ_SIZE));
        ssize_t count = read(fd, room, READ_SIZE);
        if (count < 0 && errno == EINTR)
            continue;
        if (count <= 0)
            return count < 0 ? -errno : 0;
        kvwire_buffer_resize(out, out->size + (size_t)count);
    }
    return -EFBIG;
}

int read_file(const char *path, size_t limit, struct kvwire_buffer *out)
{
    if (strcmp(path, "-") == 0)
        return read_all(STDIN_FILENO, limit, out);
    int fd = open(path, O_RDONLY | O_CLOEXEC);
    if (fd < 0)
        return -errno;
    int result = read_all(fd, limit, out);
    close(fd);
    return result;
}

/* A separator may only stand between groups of digits: 2:0:1:a is not 20 1a. */
static bool decode(const char *text, size_t size, struct kvwire_buffer *out, bool is_hex)
{
    struct kvwire_buffer digits = {0};
    bool valid = true;
    for (size_t i = 0; i < size; i++) {
        if (!isspace((unsigned char)text[i]) && !(is_hex && text[i] == ':'))
            kvwire_buffer_append_char(&digits, text[i]);
        else if (is_hex && text[i] != '\n' && text[i] != '\r' && digits.size % 2 != 0)
            valid = false;
    }
    need_buffer(&digits);
    valid = valid && (is_hex ? kvwire_hex_decode : kvwire_base64_decode)(out, digits.data, digits.size) == 0;
    kvwire_buffer_free(&digits);
    need_buffer(out);
    return valid;
}

bool decode_hex(const char *text, size_t size, struct kvwire_buffer *out)
{
    size_t prefix = size > 2 && strncasecmp(text, "0x", 2) == 0 ? 2 : 0;
    return decode(text + prefix, size - prefix, out, true);
}

bool decode_base64(const char *text, size_t size, struct kvwire_buffer *out)
{
    return decode(text, size, out, false);
}
