/* The build without libsodium: no cipher can be made, so none can be used. */
#include "store/codec/cipher.h"

#include <errno.h>
#include <stdlib.h>

#pragma GCC diagnostic ignored "-Wunused-parameter"
/* NOLINTBEGIN(misc-unused-parameters) */

int cipher_new(struct cipher **cipher, const uint8_t *key)
{
    return -EOPNOTSUPP;
}

void cipher_free(struct cipher *cipher)
{
}

void cipher_sign(const struct cipher *cipher, const uint8_t *context, size_t context_size,
                 const uint8_t *text, size_t size, uint8_t *tag)
{
    abort();
}

void cipher_apply(const struct cipher *cipher, const uint8_t *tag, const uint8_t *input, uint8_t *output,
                  size_t size)
{
    abort();
}

/* NOLINTEND(misc-unused-parameters) */
