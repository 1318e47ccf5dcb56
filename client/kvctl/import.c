/* `kvctl import`: read the file whole, compare it with the store, then commit. */
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "kvctl/commands.h"
#include "kvctl/formats/load.h"
#include "kvctl/input.h"
#include "kvctl/output.h"
#include "kvctl/snapshot.h"
#include "wire/json_write.h"
#include "wire/key.h"
#include "wire/text.h"

/* A file that a row names may be the hex of the largest blob, with line breaks. */
#define NAMED_FILE_MAX (4 * (size_t)KV_BLOB_MAX)
/* With fewer entries and bytes than this, it is over before anyone could read the progress. */
#define PROGRESS_ENTRIES 1000
#define PROGRESS_BYTES 262144

enum effect {
    EFFECT_ADD,
    EFFECT_CHANGE,
    EFFECT_NONE,
    EFFECT_KEEP, /* --if-absent */
    EFFECT_COUNT,
};

struct step {
    const struct record *record;
    enum effect effect;
};

struct import {
    struct session *session;
    const struct arguments *arguments;
    struct source source;
    struct step *steps; /* in the file's order, without those that are kept */
    size_t count;
    size_t effects[EFFECT_COUNT];
    bool shows_progress;
};

/* From the working directory, as nvs_partition_gen has it, or else from the directory of the CSV. */
static int read_named_file(const struct source *source, const char *path, struct kvwire_buffer *out)
{
    int result = read_file(strcmp(path, "-") == 0 ? "./-" : path, NAMED_FILE_MAX, out);
    const char *slash = strrchr(source->name, '/');
    if (result != -ENOENT || path[0] == '/' || !slash)
        return result;
    struct kvwire_buffer beside = {0};
    kvwire_buffer_append(&beside, source->name, (size_t)(slash + 1 - source->name));
    kvwire_buffer_append_text(&beside, path);
    result = read_file(need_buffer(&beside), NAMED_FILE_MAX, out);
    kvwire_buffer_free(&beside);
    return result;
}

static enum status load(struct source *source, const struct arguments *arguments)
{
    const char *path = arguments->operands[0];
    const char *name = arguments->given[OPTION_FORMAT];
    const struct format *format = NULL;
    const char *problem;
    *source = (struct source){
        .name = strcmp(path, "-") == 0 ? "standard input" : path,
        .messages = stderr,
        .says_format = arguments->given[OPTION_DRY_RUN],
        .ns = arguments->given[OPTION_INTO_NAMESPACE],
        .read_other = read_named_file,
    };
    if (name && find_format(name, false, &format))
        return STATUS_BAD_INPUT;
    if (source->ns && kvwire_namespace_check(source->ns, &problem) < 0)
        return complain(STATUS_BAD_INPUT, "--namespace: %s", problem);
    int result = read_file(path, INPUT_MAX, &source->content);
    if (result < 0)
        return complain(STATUS_BAD_INPUT, "cannot read %s: %s", KVWIRE_ESCAPED(source->name),
                        strerror(-result));
    return load_records(source, format);
}

static enum status settle_type(const struct import *import, struct record *record,
                               const struct record *stored)
{
    const struct source *source = &import->source;
    bool keeps_type = stored && !stored->unreadable && !import->arguments->given[OPTION_RETYPE];
    if (keeps_type && stored->type != record->type) {
        if (!record->type_is_guess || holds_bytes(stored->type)) {
            reject(source, record->place,
                   "%s: type mismatch: %s here and %s in the store; --retype changes it",
                   KVWIRE_ESCAPED(record->key), kv_type_name(record->type), kv_type_name(stored->type));
            return STATUS_MISMATCH;
        }
        record->type = stored->type;
    }
    return record->type_is_guess ? settle_value(source, record) : STATUS_DONE;
}

static enum effect effect_of(const struct record *record, const struct record *stored)
{
    if (!stored)
        return EFFECT_ADD;
    bool same = !stored->unreadable && record->type == stored->type && record->size == stored->size &&
                memcmp(record->value, stored->value, record->size) == 0 &&
                (!record->has_tag || record->tag == stored->tag) && (!record->immortal || stored->immortal);
    return same ? EFFECT_NONE : EFFECT_CHANGE;
}

static int compare_places(const void *one, const void *other)
{
    const struct record *left = ((const struct step *)one)->record;
    const struct record *right = ((const struct step *)other)->record;
    return left->place != right->place ? COMPARE(left->place, right->place) : COMPARE(left, right);
}

static enum status read_store(struct session *session, const struct records *wanted, struct records *stored)
{
    if (wanted->count == 0)
        return STATUS_DONE;
    const char *first = wanted->items[0].key;
    size_t size = strcspn(first, "/");
    bool one_space = strncmp(first, wanted->items[wanted->count - 1].key, size + 1) == 0;
    char *space = one_space ? copy_bytes(first, size) : NULL;
    enum status status = take_snapshot(session, space, stored);
    free(space);
    return status;
}

static enum status plan(struct import *import)
{
    const struct records *wanted = &import->source.records;
    struct records store = {0};
    enum status status = read_store(import->session, wanted, &store);
    import->steps = need(calloc(wanted->count + 1, sizeof *import->steps));
    for (size_t i = 0; !status && i < wanted->count; i++) {
        struct record *record = &wanted->items[i];
        const struct record *stored = records_find(&store, record->key);
        if (stored && import->arguments->given[OPTION_IF_ABSENT]) {
            import->effects[EFFECT_KEEP]++;
            continue;
        }
        record->immortal |= import->arguments->given[OPTION_MAKE_IMMORTAL] != NULL;
        status = settle_type(import, record, stored);
        import->steps[import->count] = (struct step){record, effect_of(record, stored)};
        import->effects[import->steps[import->count++].effect]++;
    }
    records_free(&store);
    qsort(import->steps, import->count, sizeof *import->steps, compare_places);
    return status;
}

/* Commits `count` steps from `first` on. After a failure, `*step` is the one at fault, from 1, or 0. */
static int commit_part(const struct import *import, size_t first, size_t count, size_t *step)
{
    kv_client *client = import->session->client;
    const char *const *given = import->arguments->given;
    kv_batch *batch;
    int result = kv_batch_new(client, &batch);
    for (size_t i = first; result == 0 && i < first + count; i++) {
        const struct record *record = import->steps[i].record;
        struct kv_write write = {
            .type = record->type,
            .text = holds_bytes(record->type) ? NULL : record->value,
            .data = record->value,
            .size = record->size,
            .retype = given[OPTION_RETYPE],
            .immortal = record->immortal,
            .has_tag = record->has_tag,
            .tag = record->tag,
            /* Someone else may have made it since we looked. */
            .has_if_version = given[OPTION_IF_ABSENT],
        };
        result = kv_batch_set(batch, record->key, &write);
    }
    if (result == 0 && !given[OPTION_DRY_RUN])
        result = kv_batch_commit(batch, NULL);
    *step = kv_last_result(client)->step <= count ? kv_last_result(client)->step : 0;
    kv_batch_free(batch);
    return result;
}

static enum status report_failure(const struct import *import, int result, size_t done, size_t step)
{
    char place[PLACE_TEXT_SIZE];
    bool too_large = result == -E2BIG && !import->arguments->given[OPTION_IN_PARTS];
    source_place(&import->source,
                 step && !too_large ? import->steps[done + step - 1].record->place : WHOLE_FILE, place);
    enum status status = check_at(import->session, place, result);
    if (too_large)
        complain(status, "nothing was written; --in-parts applies the file in several commits");
    else if (result == -ENOSPC && import->effects[EFFECT_CHANGE] > 0 &&
             !import->arguments->given[OPTION_IN_PARTS])
        complain(status, "nothing was written; one commit needs room for old and new values at once, and "
                         "--in-parts does not");
    else if (done > 0)
        complain(status, "the first %zu of %zu entries were written; it is safe to run the import again",
                 done, import->count);
    return status;
}

static enum status apply(const struct import *import)
{
    size_t part = import->count;
    for (size_t done = 0; done < import->count;) {
        size_t count = part < import->count - done ? part : import->count - done;
        size_t step;
        if (import->shows_progress)
            fprintf(stderr, "writing entries %zu to %zu of %zu...", done + 1, done + count, import->count);
        int result = commit_part(import, done, count, &step);
        if (import->shows_progress)
            fputs("\r\033[K", stderr);
        bool smaller_may_fit = (result == -E2BIG || result == -ENOSPC) && count > 1;
        if (result < 0 && !(smaller_may_fit && import->arguments->given[OPTION_IN_PARTS]))
            return report_failure(import, result, done, step);
        if (result == 0)
            done += count;
        /* Back to larger parts once a large value is past. */
        part = result == 0 ? count + (count + 3) / 4 : step > 1 ? step - 1 : count / 2;
    }
    return STATUS_DONE;
}

static void print_step(const struct step *step, bool as_json)
{
    const char *effect = step->effect == EFFECT_ADD ? "add" : "change";
    if (as_json) {
        struct kvwire_buffer out = {0};
        kvwire_json_begin_object(&out, NULL);
        kvwire_json_string(&out, "effect", effect);
        put_record_json(&out, step->record);
        print_json_object(&out);
        return;
    }
    printf("%s\t", effect);
    print_escaped(step->record->key);
    printf("\t%s\t", kv_type_name(step->record->type));
    print_preview(step->record);
    putchar('\n');
}

static void print_outcome(const struct import *import)
{
    bool dry_run = import->arguments->given[OPTION_DRY_RUN];
    bool as_json = import->arguments->given[OPTION_JSON];
    for (size_t i = 0; dry_run && i < import->count; i++)
        if (import->steps[i].effect != EFFECT_NONE)
            print_step(&import->steps[i], as_json);
    const size_t *effects = import->effects;
    printf(as_json   ? "{\"added\":%zu,\"changed\":%zu,\"unchanged\":%zu}\n"
           : dry_run ? "dry run: %zu to add, %zu to change, %zu unchanged\n"
                     : "%zu added, %zu changed, %zu unchanged\n",
           effects[EFFECT_ADD], effects[EFFECT_CHANGE], effects[EFFECT_NONE] + effects[EFFECT_KEEP]);
}

enum status run_import(struct session *session, const struct arguments *arguments)
{
    struct import import = {.session = session, .arguments = arguments};
    enum status status = load(&import.source, arguments);
    import.shows_progress =
        (import.source.records.count >= PROGRESS_ENTRIES || import.source.content.size >= PROGRESS_BYTES) &&
        isatty(STDERR_FILENO);
    kvwire_buffer_free(&import.source.content);
    if (!status)
        status = plan(&import);
    if (!status)
        status = apply(&import);
    if (!status)
        print_outcome(&import);
    free(import.steps);
    source_free(&import.source);
    return status;
}
