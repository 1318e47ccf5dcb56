#include "wire/key.h"

#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <string.h>

#include "wire/text.h"
#include "wire/value.h"

static const char *spelling_problem(const char *text, size_t size)
{
    for (size_t at = kvwire_plain_size(text, size); at < size;) {
        uint32_t character;
        size_t length = kvwire_utf8_decode(text + at, size - at, &character);
        if (length == 0)
            return "a key must be valid UTF-8";
        if (kvwire_is_control(character))
            return "a key cannot hold control characters";
        at += length;
    }
    return NULL;
}

static const char *namespace_problem(const char *ns, size_t size)
{
    if (size == 0 || size > KV_NAMESPACE_MAX)
        return "a namespace must be 1 to 63 bytes long";
    if (memchr(ns, '/', size))
        return "a namespace cannot hold a slash";
    return spelling_problem(ns, size);
}

static const char *parse_name(const char *name, struct kvwire_key *key)
{
    key->name[0] = '\0';
    key->handle = 0;
    if (name[0] == '@') {
        uint64_t handle;
        if (name[1] < '0' || kvwire_uint_parse(name + 1, KV_HANDLE_MAX, &handle) < 0 || handle == 0)
            return "a name that starts with @ is a handle, a number from 1 to 0xFFFFFFFE";
        key->handle = (uint32_t)handle;
        return NULL;
    }
    size_t size = strlen(name);
    if (size == 0 || size > KV_NAME_MAX)
        return "a name must be 1 to 255 bytes long";
    memcpy(key->name, name, size + 1);
    return spelling_problem(name, size);
}

int kvwire_namespace_check(const char *ns, const char **problem)
{
    *problem = namespace_problem(ns, strlen(ns));
    return *problem ? -EINVAL : 0;
}

int kvwire_key_parse(const char *text, const char *default_space, struct kvwire_key *key,
                     const char **problem)
{
    const char *slash = strchr(text, '/');
    const char *ns = slash ? text : default_space;
    size_t size = slash ? (size_t)(slash - text) : strlen(ns);
    *problem = namespace_problem(ns, size);
    if (*problem)
        return -EINVAL;
    memcpy(key->ns, ns, size);
    key->ns[size] = '\0';
    *problem = parse_name(slash ? slash + 1 : text, key);
    return *problem ? -EINVAL : 0;
}

char *kvwire_key_print(char text[KVWIRE_KEY_SIZE], const char *ns, const char *name, uint32_t handle)
{
    char *end = mempcpy(text, ns, strnlen(ns, KV_NAMESPACE_MAX));
    *end++ = '/';
    if (name && name[0])
        *(char *)mempcpy(end, name, strnlen(name, KV_NAME_MAX)) = '\0';
    else
        snprintf(end, KV_NAME_MAX + 1, "@0x%" PRIx32, handle);
    return text;
}
