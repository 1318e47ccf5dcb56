/* The commands that change entries with one call. */
#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "kvctl/commands.h"
#include "kvctl/output.h"
#include "wire/json_write.h"
#include "wire/text.h"
#include "wire/value.h"

static bool has_piped_input(void)
{
    struct stat input;
    return fstat(STDIN_FILENO, &input) == 0 && (S_ISFIFO(input.st_mode) || S_ISREG(input.st_mode));
}

/* Scripts may rely on what these store, so they are not refused. */
static void hint_at_slips(const struct arguments *arguments)
{
    const char *key = arguments->operands[0];
    const char *value = arguments->operands[1];
    if (value && strcmp(value, "-") == 0 && has_piped_input())
        advise(
            "hint: that stored a dash; to store standard input, use --stdin for text or --file - for bytes");
    else if (value && strchr(key, '=') && strchr(value, '='))
        advise("hint: that made one key, named '%s'; write 'set KEY VALUE', or use 'kvctl batch' for several",
               KVWIRE_ESCAPED(key));
}

enum status run_set(struct session *session, const struct arguments *arguments)
{
    struct kv_write write;
    struct kvwire_buffer storage = {0};
    enum status status = describe_write(arguments, &write, &storage);
    const char *key = arguments->operands[0];
    uint32_t seconds = (uint32_t)arguments->number[OPTION_REVERT_AFTER];
    int result = 0;
    if (!status)
        result = seconds ? kv_set_on_trial(session->client, key, &write, seconds, NULL)
                         : kv_set(session->client, key, &write, NULL);
    kvwire_buffer_free(&storage);
    if (result == -EPROTOTYPE)
        return complain(STATUS_MISMATCH, "%s; %s", kv_error_message(session->client),
                        write.retype ? "the firmware's defaults declare that type, so leave out --type"
                                     : "to change it, give --type and --retype");
    if (status || result < 0)
        return status ? status : check(session, result);

    if (seconds && arguments->given[OPTION_JSON])
        printf("{\"trial\":%" PRIu64 "}\n", kv_last_result(session->client)->trial);
    note_trial(session, arguments);
    hint_at_slips(arguments);
    return STATUS_DONE;
}

static enum status report_deleted(struct session *session, const struct arguments *arguments, int result)
{
    if (result == 0)
        print_deleted(kv_last_result(session->client)->count, arguments->given[OPTION_JSON]);
    return check(session, result);
}

enum status run_delete(struct session *session, const struct arguments *arguments)
{
    const char *key = arguments->operands[0];
    const char *pattern = arguments->given[OPTION_MATCHING];
    if (!key == !pattern)
        return complain(STATUS_BAD_INPUT, "delete takes either KEY or --matching PATTERN; quote a pattern");
    enum status status = allow_one_of(arguments, WITH(MATCHING) | WITH(IF_VERSION));
    if (status)
        return status;
    if (pattern)
        return report_deleted(session, arguments, kv_delete_matching(session->client, pattern, NULL));

    int result = arguments->given[OPTION_IF_VERSION]
                     ? kv_delete_if(session->client, key, arguments->number[OPTION_IF_VERSION])
                     : kv_delete(session->client, key);
    /* Version 0 is that of a missing key. */
    bool missing = result == -ENOENT || (result == -ESTALE && kv_last_result(session->client)->version == 0);
    if (missing && arguments->given[OPTION_IF_EXISTS])
        return STATUS_DONE;
    if (result == -ENOENT && strchr(key, '*'))
        return complain(STATUS_NOT_FOUND, "%s; for a pattern, use --matching",
                        kv_error_message(session->client));
    return check(session, result);
}

enum status run_rename(struct session *session, const struct arguments *arguments)
{
    bool replace = !arguments->given[OPTION_IF_ABSENT];
    int result = kv_rename(session->client, arguments->operands[0], arguments->operands[1], replace);
    if (result == -ESTALE)
        return complain(STATUS_MISMATCH, "%s exists; without --if-absent it is replaced",
                        KVWIRE_ESCAPED(arguments->operands[1]));
    return check(session, result);
}

enum status run_append(struct session *session, const struct arguments *arguments)
{
    struct kv_write write;
    struct kvwire_buffer buffer = {0};
    enum status status = describe_write(arguments, &write, &buffer);
    if (!status)
        status = check(session, kv_append(session->client, arguments->operands[0], &write, NULL));
    kvwire_buffer_free(&buffer);
    if (status)
        return status;

    const struct kv_result *result = kv_last_result(session->client);
    if (arguments->given[OPTION_JSON]) {
        kvwire_json_begin_object(&buffer, NULL);
        kvwire_json_string(&buffer, "key", result->key);
        kvwire_json_uint(&buffer, "version", result->version);
        print_json_object(&buffer);
    } else {
        print_line(result->key);
    }
    hint_at_slips(arguments);
    return STATUS_DONE;
}

enum status run_incr(struct session *session, const struct arguments *arguments)
{
    int64_t by = 1;
    const char *given = arguments->operands[1];
    if (given && kvwire_int_parse(given, INT64_MIN, INT64_MAX, &by) < 0)
        return complain(STATUS_BAD_INPUT, "cannot add '%s': %s", KVWIRE_ESCAPED(given),
                        kvwire_type(KV_TYPE_I64)->rule);
    int result = kv_increment(session->client, arguments->operands[0], by, NULL);
    if (result == -EPROTOTYPE)
        return complain(STATUS_MISMATCH,
                        "%s; only integers and decimal text count: set it with --type i64 --retype first",
                        kv_error_message(session->client));
    enum status status = check(session, result);
    if (status)
        return status;
    const struct kv_entry *entry = kv_last_result(session->client)->entry;
    if (arguments->given[OPTION_JSON])
        print_entry_json(entry);
    else
        print_line(entry->text);
    return STATUS_DONE;
}

enum status run_immortalize(struct session *session, const struct arguments *arguments)
{
    return check(session, kv_immortalize(session->client, arguments->operands[0]));
}

enum status run_clear(struct session *session, const struct arguments *arguments)
{
    bool forget = arguments->given[OPTION_FORGET];
    return report_deleted(
        session, arguments,
        (forget ? kv_clear_and_forget : kv_clear)(session->client, arguments->operands[0], NULL));
}
