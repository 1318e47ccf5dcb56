/* The key of an encrypted store. */
#pragma once

#include "store/store.h"

/* Reads the key from `path` or, if that is NULL, from the systemd credential `key`. Returns 1, 0 if there
 * is neither, or a negative errno. From then on the process dumps no core. The caller wipes `key` with
 * explicit_bzero(). */
int key_file_load(uint8_t key[static STORE_KEY_SIZE], const char *path, struct failure *why);
