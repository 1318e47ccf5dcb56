/* How keys are spelt: NAMESPACE/NAME or NAMESPACE/@HANDLE.
 *
 * On -EINVAL, `*problem` is static text that says what is wrong and quotes nothing. */
#pragma once

#include <stdint.h>

#include "kvclient.h"

#define KVWIRE_DEFAULT_NAMESPACE "default"
/* Room for any key and its NUL. */
#define KVWIRE_KEY_SIZE (KV_NAMESPACE_MAX + 1 + KV_NAME_MAX + 1)

struct kvwire_key {
    char ns[KV_NAMESPACE_MAX + 1];
    char name[KV_NAME_MAX + 1]; /* empty for a handle */
    uint32_t handle;            /* 0 for a name */
};

int kvwire_namespace_check(const char *ns, const char **problem);
/* A key without a slash is in `default_space`, which has been checked. */
int kvwire_key_parse(const char *text, const char *default_space, struct kvwire_key *key,
                     const char **problem);
/* The one spelling that is ever printed. `name` is NULL or empty for a handle. Returns `text`. */
char *kvwire_key_print(char text[KVWIRE_KEY_SIZE], const char *ns, const char *name, uint32_t handle);
