/* An endless, fixed series of sets, deletes and batches, and a model of where it stands after each step.
 *
 *   churn write FIRST LAST    takes these steps, and prints the last that was acknowledged
 *   churn trace FIRST LAST    the same, but prints each as it is acknowledged
 *   churn queue FIRST LAST    as write, without waiting for one step before sending the next
 *   churn verify FIRST LAST   prints the step, of these, after which the model equals the store
 *
 * The exit status is 0, 3 if kvd went away, or 1.
 */
#include <errno.h>
#include <kvclient.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define KEYS 40
#define VALUE_SIZE_MAX 600
#define BATCH_KEYS 3
#define EXIT_DISCONNECTED 3

struct step {
    unsigned keys[BATCH_KEYS];
    unsigned key_count;
    bool deletes;
};

struct progress {
    unsigned acknowledged;
    int error;
};

static uint32_t scramble(uint32_t number)
{
    for (int round = 0; round < 3; round++)
        number = (number ^ (number >> 15)) * 0x9E3779B1U + 1;
    return number >> 4;
}

static struct step plan(unsigned number)
{
    uint32_t kind = scramble(number) % 10;
    struct step step = {.key_count = kind == 0 ? BATCH_KEYS : 1, .deletes = kind == 1};
    for (unsigned i = 0; i < step.key_count; i++)
        step.keys[i] = (scramble(~number) + i) % KEYS;
    return step;
}

/* Half are names and half handles, so that a batch spans two namespaces. */
static const char *spell(unsigned key, char text[static 32])
{
    snprintf(text, 32, key % 2 ? "churn.handles/@%u" : "churn.names/key%u", key);
    return text;
}

static struct kv_write make_value(unsigned step, unsigned key, uint8_t value[static VALUE_SIZE_MAX])
{
    uint32_t seed = scramble(step * KEYS + key);
    size_t size = seed % (VALUE_SIZE_MAX + 1);
    for (size_t i = 0; i < size; i++)
        value[i] = (uint8_t)scramble(seed + (uint32_t)i);
    return (struct kv_write){.type = KV_TYPE_BLOB, .data = value, .size = size};
}

static void note_result(const struct kv_result *result, void *user_data)
{
    struct progress *progress = user_data;
    if (progress->error != 0)
        return;
    if (result->error == 0 || (result->error == -ENOENT && plan(progress->acknowledged + 1).deletes)) {
        progress->acknowledged++;
    } else {
        progress->error = result->error;
        fprintf(stderr, "step %u: %s\n", progress->acknowledged + 1, result->message);
    }
}

static int queue_step(kv_client *client, unsigned number, struct progress *progress)
{
    struct step step = plan(number);
    uint8_t value[VALUE_SIZE_MAX];
    char key[32];
    if (step.deletes)
        return kv_queue_delete(client, spell(step.keys[0], key), note_result, progress);
    if (step.key_count == 1) {
        struct kv_write write = make_value(number, step.keys[0], value);
        return kv_queue_set(client, spell(step.keys[0], key), &write, note_result, progress);
    }

    kv_batch *batch = NULL;
    int r = kv_batch_new(client, &batch);
    for (unsigned i = 0; r == 0 && i < step.key_count; i++) {
        struct kv_write write = make_value(number, step.keys[i], value);
        r = kv_batch_set(batch, spell(step.keys[i], key), &write);
    }
    if (r == 0)
        r = kv_queue_commit(batch, note_result, progress);
    kv_batch_free(batch);
    return r;
}

static int take_steps(kv_client *client, unsigned first, unsigned last, const char *how)
{
    struct progress progress = {.acknowledged = first - 1};
    for (unsigned number = first; progress.error == 0 && number <= last; number++) {
        progress.error = queue_step(client, number, &progress);
        if (strcmp(how, "queue") != 0 || number == last)
            kv_flush(client);
        if (strcmp(how, "trace") == 0)
            dprintf(STDOUT_FILENO, "%u\n", progress.acknowledged);
    }
    printf("%u\n", progress.acknowledged);
    if (progress.error == -ECONNRESET || progress.error == -ECONNREFUSED || progress.error == -ECANCELED)
        return EXIT_DISCONNECTED;
    return progress.acknowledged == last ? EXIT_SUCCESS : EXIT_FAILURE;
}

/* `written_at` is the step that gave the key its value, or 0 if it has none. */
static bool key_matches(kv_client *client, unsigned key, unsigned written_at)
{
    uint8_t value[VALUE_SIZE_MAX];
    char text[32];
    struct kv_write expected = make_value(written_at, key, value);
    void *data = NULL;
    size_t size = 0;
    int r = kv_get_blob(client, spell(key, text), &data, &size);
    bool matches =
        written_at == 0 ? r == -ENOENT : r == 0 && size == expected.size && memcmp(data, value, size) == 0;
    if (!matches)
        fprintf(stderr, "%s is not as step %u left it: %s\n", text, written_at,
                r < 0 ? kv_error_message(client) : "it has another value");
    free(data);
    return matches;
}

static int verify(kv_client *client, unsigned first, unsigned last)
{
    unsigned written_at[KEYS] = {0};
    for (unsigned number = 0; number <= last; number++) {
        struct step step = number > 0 ? plan(number) : (struct step){0};
        for (unsigned i = 0; i < step.key_count; i++)
            written_at[step.keys[i]] = step.deletes ? 0 : number;

        unsigned key = 0;
        while (number >= first && key < KEYS && key_matches(client, key, written_at[key]))
            key++;
        if (key == KEYS) {
            printf("%u\n", number);
            return EXIT_SUCCESS;
        }
    }
    return EXIT_FAILURE;
}

int main(int argc, char **argv)
{
    kv_client *client = NULL;
    if (argc != 4 || kv_connect(&client, NULL) < 0) {
        fprintf(stderr, "usage: churn write|trace|queue|verify FIRST LAST, with kvd on $KV_SOCKET\n");
        return EXIT_FAILURE;
    }
    unsigned first = (unsigned)strtoul(argv[2], NULL, 10);
    unsigned last = (unsigned)strtoul(argv[3], NULL, 10);
    int status = strcmp(argv[1], "verify") == 0 ? verify(client, first, last)
                                                : take_steps(client, first, last, argv[1]);
    kv_close(client);
    return status;
}
