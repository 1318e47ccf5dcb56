/* Authenticated encryption with a synthetic nonce. The tag is a keyed hash of the text and of its place,
 * and is also the nonce, so no counter or random number can repeat after a cut, a rollback or a cloning. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define CIPHER_TAG_SIZE 16

struct cipher;

/* -EOPNOTSUPP in a build without libsodium. */
int cipher_new(struct cipher **cipher, const uint8_t *key);
void cipher_free(struct cipher *cipher);

void cipher_sign(const struct cipher *cipher, const uint8_t *context, size_t context_size,
                 const uint8_t *text, size_t size, uint8_t *tag);
/* Encrypts or decrypts; `output` may be `input`. */
void cipher_apply(const struct cipher *cipher, const uint8_t *tag, const uint8_t *input, uint8_t *output,
                  size_t size);

/* Takes the same time wherever the tags differ. */
static inline bool cipher_tags_equal(const uint8_t *one, const uint8_t *other, size_t size)
{
    volatile uint8_t difference = 0;
    for (size_t i = 0; i < size; i++)
        difference |= one[i] ^ other[i];
    return difference == 0;
}
