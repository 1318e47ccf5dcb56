/* `kvctl batch`: lines of set, delete and expect as one commit. */
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "kvctl/commands.h"
#include "kvctl/formats/source.h"
#include "kvctl/formats/words.h"
#include "kvctl/input.h"
#include "wire/text.h"
#include "wire/value.h"

#define PLACE_SIZE 32

enum {
    STEP_SET,
    STEP_DELETE,
    STEP_EXPECT,
};

static const struct command steps[] = {
    [STEP_SET] = {"set", "KEY VALUE", 1, 2, .options = SET_OPTIONS},
    [STEP_DELETE] = {"delete", "KEY", 1, 1, .options = WITH(IF_VERSION)},
    [STEP_EXPECT] = {"expect", "KEY VERSION", 2, 2, .options = 0},
    {.name = NULL},
};

static bool is_step(const char *text)
{
    size_t size = strcspn(text, " \t\n");
    for (const struct command *step = steps; step->name; step++)
        if (strlen(step->name) == size && strncmp(text, step->name, size) == 0)
            return true;
    return false;
}

static const char *name_line(char place[PLACE_SIZE], size_t line)
{
    snprintf(place, PLACE_SIZE, "line %zu: ", line);
    return place;
}

static enum status add_set(struct session *session, kv_batch *batch, const struct arguments *step)
{
    if (step->given[OPTION_FILE] && strcmp(step->given[OPTION_FILE], "-") == 0)
        return complain(STATUS_BAD_INPUT, "%sstandard input holds the batch; name a file", step->place);
    struct kv_write write;
    struct kvwire_buffer storage = {0};
    enum status status = describe_write(step, &write, &storage);
    if (!status)
        status = check_at(session, step->place, kv_batch_set(batch, step->operands[0], &write));
    kvwire_buffer_free(&storage);
    return status;
}

static enum status add_step(struct session *session, kv_batch *batch, const char *place, char *const *words)
{
    struct arguments step = {.place = place};
    enum status status = parse_arguments(&step, steps, 0, words);
    if (status)
        return status;
    if (!step.command)
        return complain(STATUS_BAD_INPUT, "%sexpected set, delete or expect", place);

    const char *key = step.operands[0];
    uint64_t version = step.number[OPTION_IF_VERSION];
    if (step.command == &steps[STEP_SET])
        return add_set(session, batch, &step);
    if (step.command == &steps[STEP_DELETE])
        return check_at(session, place,
                        step.given[OPTION_IF_VERSION] ? kv_batch_delete_if(batch, key, version)
                                                      : kv_batch_delete(batch, key));
    if (kvwire_uint_parse(step.operands[1], INT64_MAX, &version) < 0)
        return complain(STATUS_BAD_INPUT, "%s'%s' is not a version", place, KVWIRE_ESCAPED(step.operands[1]));
    return check_at(session, place, kv_batch_expect(batch, key, version));
}

static enum status commit_lines(struct session *session, kv_batch *batch, const char *text)
{
    struct word_reader reader = {.at = text, .line = 1, .is_statement = is_step};
    size_t *lines = NULL;
    size_t count = 0;
    char place[PLACE_SIZE] = "";
    enum status status = STATUS_DONE;
    while (!status && read_words(&reader)) {
        lines = grow_array(lines, count, sizeof *lines);
        lines[count++] = reader.first_line;
        name_line(place, reader.first_line);
        if (reader.problem)
            status = complain(STATUS_BAD_INPUT, "%s%s", place, reader.problem);
        else
            status = add_step(session, batch, place, reader.words);
    }
    if (!status) {
        int result = kv_batch_commit(batch, NULL);
        size_t step = kv_last_result(session->client)->step;
        status =
            check_at(session, step >= 1 && step <= count ? name_line(place, lines[step - 1]) : "", result);
    }
    word_reader_free(&reader);
    free(lines);
    return status;
}

static void print_outcome(const struct session *session, const struct arguments *arguments)
{
    const struct kv_result *result = kv_last_result(session->client);
    note_trial(session, arguments);
    if (!arguments->given[OPTION_JSON])
        return;
    printf("{\"revision\":%" PRIu64, result->version);
    if (result->trial != 0)
        printf(",\"trial\":%" PRIu64, result->trial);
    puts("}");
}

enum status run_batch(struct session *session, const struct arguments *arguments)
{
    struct source source = {.name = "standard input", .messages = stderr};
    kv_batch *batch = NULL;
    int result = read_file("-", INPUT_MAX, &source.content);
    enum status status = result < 0
                             ? complain(STATUS_BAD_INPUT, "cannot read the batch: %s", strerror(-result))
                             : decode_text(&source);
    if (!status) {
        unify_word_lines(&source.content);
        status = check(session, kv_batch_new(session->client, &batch));
    }
    if (!status) {
        kv_batch_revert_after(batch, (uint32_t)arguments->number[OPTION_REVERT_AFTER]);
        status = commit_lines(session, batch, source.content.data);
    }
    if (!status)
        print_outcome(session, arguments);
    kv_batch_free(batch);
    source_free(&source);
    return status;
}
