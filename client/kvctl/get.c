/* `kvctl get` and `kvctl exists` */
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "kvctl/commands.h"
#include "kvctl/output.h"
#include "wire/encoding.h"
#include "wire/json_write.h"
#include "wire/text.h"
#include "wire/value.h"

static bool is_integer(enum kv_type type)
{
    return kvwire_type(type)->kind == KVWIRE_UNSIGNED || kvwire_type(type)->kind == KVWIRE_SIGNED;
}

/* `entry` is NULL for a missing key. */
static enum status check_entry(const struct arguments *arguments, const char *key,
                               const struct kv_entry *entry)
{
    if (!entry)
        return arguments->given[OPTION_DEFAULT]
                   ? STATUS_DONE
                   : complain(STATUS_NOT_FOUND, "%s: no such key", KVWIRE_ESCAPED(key));
    const char *shown = KVWIRE_ESCAPED(entry->key);
    if (arguments->type != KV_TYPE_ANY && entry->type != arguments->type)
        return complain(STATUS_MISMATCH, "%s: type mismatch: the entry's type is %s", shown,
                        kv_type_name(entry->type));
    bool has_bytes = entry->type == KV_TYPE_STR || !entry->text;
    bool as_hex = arguments->given[OPTION_AS_HEX];
    if (!has_bytes && (as_hex ? !is_integer(entry->type) : arguments->given[OPTION_AS_BASE64] != NULL))
        return complain(STATUS_MISMATCH, "%s: --%s is not for the type %s", shown, as_hex ? "hex" : "base64",
                        kv_type_name(entry->type));
    if (entry->doubtful)
        advise("warning: %s is doubtful: a record that was lost may have changed or deleted it; set it again "
               "to be sure",
               shown);
    return STATUS_DONE;
}

static void print_encoded(const struct kv_entry *entry, bool as_base64)
{
    if (entry->text && is_integer(entry->type)) {
        bool negative = entry->text[0] == '-';
        printf("%s0x%llx", negative ? "-" : "", strtoull(entry->text + negative, NULL, 10));
        return;
    }
    struct kvwire_buffer out = {0};
    (as_base64 ? kvwire_base64_encode : kvwire_hex_encode)(&out, entry->data, entry->size);
    print_buffer(&out);
}

/* Among several, a line break would pass the rest of one value off as the next. */
static void print_plain(const struct arguments *arguments, const char *key, const char *text)
{
    if (arguments->operand_count == 1 || !strchr(text, '\n')) {
        print_text(text, strlen(text));
        return;
    }
    advise("%s has several lines, and is shown escaped; get it alone, or with --json", KVWIRE_ESCAPED(key));
    print_escaped(text);
}

static void print_stand_in_json(const char *key, const char *value)
{
    struct kvwire_buffer out = {0};
    kvwire_json_begin_object(&out, NULL);
    kvwire_json_string(&out, "key", key);
    kvwire_json_string(&out, "value", value);
    kvwire_json_uint(&out, "version", 0);
    print_json_object(&out);
}

static void print_value(const struct arguments *arguments, const char *key, const struct kv_entry *entry)
{
    if (arguments->given[OPTION_JSON]) {
        if (entry)
            print_entry_json(entry);
        else
            print_stand_in_json(key, arguments->given[OPTION_DEFAULT]);
        return;
    }
    bool encoded = arguments->given[OPTION_AS_HEX] || arguments->given[OPTION_AS_BASE64];
    if (!entry || (entry->text && !encoded)) {
        print_plain(arguments, key, entry ? entry->text : arguments->given[OPTION_DEFAULT]);
    } else if (encoded || arguments->operand_count > 1 || isatty(STDOUT_FILENO)) {
        print_encoded(entry, arguments->given[OPTION_AS_BASE64]);
    } else {
        fwrite(entry->data, 1, entry->size, stdout);
        return;
    }
    if (!arguments->given[OPTION_RAW])
        putchar('\n');
}

/* One key is a plain Get, which any kvd knows. */
static enum status fetch(struct session *session, const struct arguments *arguments,
                         struct kv_entry **entries)
{
    if (arguments->operand_count > 1)
        return check(session,
                     kv_get_many(session->client, arguments->operands, arguments->operand_count, entries));
    int result = kv_get(session->client, arguments->operands[0], arguments->type, entries);
    return result == -ENOENT && arguments->given[OPTION_DEFAULT] ? STATUS_DONE : check(session, result);
}

enum status run_get(struct session *session, const struct arguments *arguments)
{
    size_t count = arguments->operand_count;
    enum status status = allow_one_of(arguments, WITH(AS_HEX) | WITH(AS_BASE64) | WITH(JSON));
    if (!status)
        status = allow_one_of(arguments, WITH(RAW) | WITH(JSON));
    if (!status && arguments->given[OPTION_RAW] && count > 1)
        status = complain(STATUS_BAD_INPUT, "--raw takes one key, since nothing would separate the values");
    if (status)
        return status;

    struct kv_entry *entries[OPERANDS_MAX] = {NULL};
    status = fetch(session, arguments, entries);
    for (size_t i = 0; !status && i < count; i++)
        status = check_entry(arguments, arguments->operands[i], entries[i]);
    for (size_t i = 0; i < count; i++) {
        if (!status)
            print_value(arguments, arguments->operands[i], entries[i]);
        free(entries[i]);
    }
    return status;
}

enum status run_exists(struct session *session, const struct arguments *arguments)
{
    struct kv_entry *entry = NULL;
    int result = kv_get(session->client, arguments->operands[0], KV_TYPE_ANY, &entry);
    free(entry);
    return result == -ENOENT ? STATUS_NOT_FOUND : check(session, result);
}
