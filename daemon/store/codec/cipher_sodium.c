#include "store/codec/cipher.h"

#include <errno.h>
#include <sodium.h>
#include <string.h>

#include "store/codec/entropy.h"
#include "store/store.h"

struct cipher {
    uint8_t sign_key[crypto_generichash_KEYBYTES];
    uint8_t stream_key[crypto_stream_xchacha20_KEYBYTES];
};

static const char *source_name(void)
{
    return "kvd";
}

static uint32_t source_number(void)
{
    uint32_t number;
    entropy_fill(&number, sizeof(number));
    return number;
}

static void derive(uint8_t *subkey, size_t size, const uint8_t *key, const char *purpose)
{
    crypto_generichash(subkey, size, (const uint8_t *)purpose, strlen(purpose), key, STORE_KEY_SIZE);
}

int cipher_new(struct cipher **cipher, const uint8_t *key)
{
    /* libsodium's own source would make sodium_init() wait for entropy, which nothing here needs. */
    static const randombytes_implementation source = {
        .implementation_name = source_name, .random = source_number, .buf = entropy_fill};
    randombytes_set_implementation((randombytes_implementation *)&source);
    if (sodium_init() < 0)
        return -EOPNOTSUPP;

    struct cipher *made = malloc(sizeof(*made));
    if (!made)
        return -ENOMEM;
    derive(made->sign_key, sizeof(made->sign_key), key, "kvd 1 sign");
    derive(made->stream_key, sizeof(made->stream_key), key, "kvd 1 stream");
    *cipher = made;
    return 0;
}

void cipher_free(struct cipher *cipher)
{
    if (cipher)
        sodium_memzero(cipher, sizeof(*cipher));
    free(cipher);
}

void cipher_sign(const struct cipher *cipher, const uint8_t *context, size_t context_size,
                 const uint8_t *text, size_t size, uint8_t *tag)
{
    crypto_generichash_state state;
    crypto_generichash_init(&state, cipher->sign_key, sizeof(cipher->sign_key), CIPHER_TAG_SIZE);
    crypto_generichash_update(&state, context, context_size);
    crypto_generichash_update(&state, text, size);
    crypto_generichash_final(&state, tag, CIPHER_TAG_SIZE);
}

void cipher_apply(const struct cipher *cipher, const uint8_t *tag, const uint8_t *input, uint8_t *output,
                  size_t size)
{
    uint8_t nonce[crypto_stream_xchacha20_NONCEBYTES] = {0};
    memcpy(nonce, tag, CIPHER_TAG_SIZE);
    crypto_stream_xchacha20_xor(output, input, size, nonce, cipher->stream_key);
}
