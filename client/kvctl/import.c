/* `kvctl import`: read the file whole, compare it with the store, then commit. */
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>
#include <unistd.h>

#include "kvctl/commands.h"
#include "kvctl/formats/load.h"
#include "kvctl/import_report.h"
#include "kvctl/input.h"
#include "wire/key.h"
#include "wire/text.h"

/* A file that a row names may be the hex of the largest blob, with line breaks. */
#define NAMED_FILE_MAX (4 * (size_t)KV_BLOB_MAX)
/* With fewer entries and bytes than this, it is over before anyone could read the progress. */
#define PROGRESS_ENTRIES 1000
#define PROGRESS_BYTES 262144

struct import {
    struct session *session;
    const char *const *given; /* the options */
    struct source source;
    struct plan plan;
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
        .selects_ns = arguments->given[OPTION_REPLACE] && arguments->given[OPTION_INTO_NAMESPACE],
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

/* Returns how many operations it took. */
static size_t add_operations(const struct import *import, kv_batch *batch, const struct step *step,
                             int *result)
{
    const struct record *record = step->record;
    /* Bits can change without a new version, and so take no condition once they exist. */
    bool is_bits = record->type == KV_TYPE_BITS;
    /* Someone else may have made it since we looked. */
    bool must_be_absent = import->given[OPTION_IF_ABSENT];
    struct kv_write write = {
        .type = step->untyped ? KV_TYPE_ANY : record->type,
        .text = holds_bytes(record->type)             ? NULL
                : step->untyped && record->as_written ? record->as_written
                                                      : record->value,
        .data = record->value,
        .size = record->size,
        .retype = import->given[OPTION_RETYPE] || import->given[OPTION_REPLACE],
        .immortal = record->immortal,
        .has_tag = record->has_tag,
        .tag = record->tag,
        .has_if_version = (must_be_absent || step->effect == EFFECT_SPARE) && !is_bits,
        .if_version = record->version,
    };
    *result = must_be_absent && is_bits ? kv_batch_expect(batch, record->key, 0) : 0;
    if (*result == 0)
        *result = kv_batch_set(batch, record->key, &write);
    return must_be_absent && is_bits ? 2 : 1;
}

/* Commits `count` steps. After a failure, `*at_fault` is one of them, counted from 1, or 0. */
static int commit_part(struct import *import, const struct step *steps, size_t count, size_t *at_fault)
{
    kv_client *client = import->session->client;
    size_t *operations = need(calloc(count + 1, sizeof *operations)); /* up to each step */
    size_t added = 0;
    kv_batch *batch;
    int result = kv_batch_new(client, &batch);
    if (result == 0 && import->given[OPTION_REPLACE])
        result = kv_batch_replace(batch, NULL, &(struct kv_filter){.space = import->source.ns});
    for (; result == 0 && added < count; added++)
        operations[added + 1] = operations[added] + add_operations(import, batch, &steps[added], &result);
    bool commits = result == 0 && !import->given[OPTION_DRY_RUN];
    if (commits)
        result = kv_batch_commit(batch, NULL);
    if (commits && result == 0)
        import->plan.effects[EFFECT_REMOVE] = (size_t)kv_last_result(client)->count;
    size_t operation = kv_last_result(client)->step <= operations[added] ? kv_last_result(client)->step : 0;
    for (*at_fault = 0; operations[*at_fault] < operation;)
        ++*at_fault;
    kv_batch_free(batch);
    free(operations);
    return result;
}

static enum status report_failure(const struct import *import, int result, size_t done, size_t at_fault)
{
    const struct plan *plan = &import->plan;
    const struct step *step = at_fault ? &plan->steps[done + at_fault - 1] : NULL;
    bool in_one = !import->given[OPTION_IN_PARTS];
    bool too_large = in_one && result == -E2BIG;
    bool too_full = in_one && result == -ENOSPC && plan->effects[EFFECT_CHANGE] > 0;
    char place[PLACE_TEXT_SIZE];
    source_place(&import->source,
                 step && !too_large && step->effect != EFFECT_SPARE ? step->record->place : WHOLE_FILE,
                 place);
    enum status status = check_at(import->session, place, result);
    if (import->given[OPTION_REPLACE] && (too_large || result == -ENOSPC))
        complain(status,
                 "nothing was written; --replace is one commit, with room for old and new values at once, "
                 "so try it with one --namespace at a time");
    else if (too_large)
        complain(status, "nothing was written; --in-parts applies the file in several commits");
    else if (too_full)
        complain(status, "nothing was written; one commit needs room for old and new values at once, and "
                         "--in-parts does not");
    else if (done > 0)
        complain(status, "the first %zu of %zu entries were written; it is safe to run the import again",
                 done, plan->count);
    return status;
}

/* The defaults may declare a type and no value, which only a refusal shows. A guess gives way to that, and so
 * does a backup from before the declaration. */
static bool give_up_type(const struct import *import, struct step *step)
{
    if (step->untyped || holds_bytes(step->record->type))
        return false;
    step->untyped = step->record->type_is_guess || import->given[OPTION_REPLACE];
    return step->untyped;
}

static enum status apply(struct import *import)
{
    size_t total = import->plan.count;
    size_t part = total;
    size_t done = 0;
    /* With no step at all, a replacement still removes. */
    if (total == 0 && !import->given[OPTION_REPLACE])
        return STATUS_DONE;
    do {
        size_t count = MIN(part, total - done);
        size_t at_fault;
        if (import->shows_progress)
            fprintf(stderr, "writing entries %zu to %zu of %zu...", done + 1, done + count, total);
        int result = commit_part(import, import->plan.steps + done, count, &at_fault);
        if (import->shows_progress)
            fputs("\r\033[K", stderr);
        if (result == -EPROTOTYPE && at_fault > 0 &&
            give_up_type(import, &import->plan.steps[done + at_fault - 1]))
            continue;
        bool smaller_may_fit = (result == -E2BIG || result == -ENOSPC) && count > 1;
        if (result < 0 && !(smaller_may_fit && import->given[OPTION_IN_PARTS]))
            return report_failure(import, result, done, at_fault);
        if (result == 0)
            done += count;
        /* Back to larger parts once a large value is past. */
        part = result == 0 ? count + (count + 3) / 4 : at_fault > 1 ? at_fault - 1 : count / 2;
    } while (done < total);
    return STATUS_DONE;
}

static enum status check_options(const struct arguments *arguments)
{
    enum status status = allow_one_of(arguments, WITH(REPLACE) | WITH(IF_ABSENT));
    if (!status)
        status = allow_one_of(arguments, WITH(REPLACE) | WITH(MAKE_IMMORTAL));
    return status ? status : allow_one_of(arguments, WITH(REPLACE) | WITH(IN_PARTS));
}

enum status run_import(struct session *session, const struct arguments *arguments)
{
    struct import import = {.session = session, .given = arguments->given};
    enum status status = check_options(arguments);
    if (!status)
        status = load(&import.source, arguments);
    import.shows_progress =
        (import.source.records.count >= PROGRESS_ENTRIES || import.source.content.size >= PROGRESS_BYTES) &&
        isatty(STDERR_FILENO);
    kvwire_buffer_free(&import.source.content);
    if (!status)
        status = make_plan(&import.plan, session, arguments, &import.source);
    if (!status)
        status = apply(&import);
    if (!status)
        print_plan(&import.plan, arguments);
    plan_free(&import.plan);
    source_free(&import.source);
    return status;
}
