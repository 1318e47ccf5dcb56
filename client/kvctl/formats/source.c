#include "kvctl/formats/source.h"

#include <stdarg.h>
#include <stdlib.h>
#include <string.h>

#include "wire/key.h"
#include "wire/text.h"
#include "wire/value.h"

/* A longer value is no mistyped number, and may be a secret. */
#define QUOTED_VALUE_MAX 30

void source_free(struct source *source)
{
    kvwire_buffer_free(&source->content);
    records_free(&source->records);
}

const char *source_place(const struct source *source, size_t place, char text[PLACE_TEXT_SIZE])
{
    const char *name = KVWIRE_ESCAPED(source->name);
    if (place == WHOLE_FILE)
        snprintf(text, PLACE_TEXT_SIZE, "%s: ", name);
    else
        snprintf(text, PLACE_TEXT_SIZE, source->is_image ? "%s: at offset 0x%zx: " : "%s:%zu: ", name, place);
    return text;
}

__attribute__((format(printf, 4, 0))) static void say(const struct source *source, size_t place,
                                                      const char *kind, const char *format, va_list arguments)
{
    char text[PLACE_TEXT_SIZE];
    fprintf(source->messages, "kvctl: %s%s", source_place(source, place, text), kind);
    vfprintf(source->messages, format, arguments);
    fputc('\n', source->messages);
}

enum status reject(const struct source *source, size_t place, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    say(source, place, "", format, arguments);
    va_end(arguments);
    return STATUS_BAD_INPUT;
}

void remark(const struct source *source, size_t place, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    say(source, place, "note: ", format, arguments);
    va_end(arguments);
}

const char *use_ns(struct source *source, const char *fallback)
{
    source->used_ns = true;
    return source->ns ? source->ns : fallback;
}

bool looks_rounded(const char *text)
{
    size_t mantissa = strspn(text, "-0123456789.,");
    if (mantissa == 0 || strncmp(text + mantissa, "E+", 2) != 0)
        return false;
    const char *exponent = text + mantissa + 2;
    return strlen(exponent) >= 2 && exponent[strspn(exponent, "0123456789")] == '\0';
}

/* Spreadsheets and pandas write 6 as 6.0 or 6.00. Three zeros could be thousands. */
static void drop_zero_fraction(char *text)
{
    char *point = strchr(text, '.');
    if (point && (strcmp(point, ".0") == 0 || strcmp(point, ".00") == 0))
        *point = '\0';
}

static int parse_truth(const char *text)
{
    static const char *const words[] = {"false", "true", "0", "1", "no", "yes"};
    for (size_t i = 0; i < sizeof words / sizeof *words; i++)
        if (strcasecmp(text, words[i]) == 0)
            return (int)i % 2;
    return -1;
}

enum kv_type type_named(const char *name)
{
    for (enum kv_type type = KV_TYPE_U8; kv_type_name(type); type++)
        if (strcasecmp(name, kv_type_name(type)) == 0)
            return type;
    return KV_TYPE_ANY;
}

enum status read_attributes(const struct source *source, struct record *record, const char *type,
                            const char *tag, const char *immortal)
{
    record->type_is_guess = !type || !type[0];
    record->type = record->type_is_guess ? KV_TYPE_STR : type_named(type);
    if (record->type == KV_TYPE_ANY)
        return reject(source, record->place, "unknown type '%s'; use " TYPE_NAMES, KVWIRE_ESCAPED(type));

    uint64_t number = 0;
    record->has_tag = tag && tag[0];
    char *digits = need(strdup(record->has_tag ? tag : "0"));
    drop_zero_fraction(digits);
    int result = kvwire_uint_parse(digits, UINT8_MAX, &number);
    free(digits);
    if (result < 0)
        return reject(source, record->place, "a tag is a number from 0 to 255, not '%s'",
                      KVWIRE_ESCAPED(tag));
    record->tag = (uint8_t)number;

    int truth = immortal && immortal[0] ? parse_truth(immortal) : 0;
    if (truth < 0)
        return reject(source, record->place, "immortal is true or false, not '%s'", KVWIRE_ESCAPED(immortal));
    record->immortal = truth;
    return STATUS_DONE;
}

static enum status reject_value(const struct source *source, const struct record *record, const char *rule)
{
    const char *key = KVWIRE_ESCAPED(record->key);
    if (record->type >= KV_TYPE_STR || record->size > QUOTED_VALUE_MAX)
        return reject(source, record->place, "%s: %s", key, rule);
    if (looks_rounded(record->value))
        return reject(source, record->place,
                      "%s: %s is ambiguous: a spreadsheet has rounded the number; format the cell as text, "
                      "and enter all its digits",
                      key, record->value);
    return reject(source, record->place, "%s: '%s' does not fit: %s%s", key, KVWIRE_ESCAPED(record->value),
                  rule, strchr(record->value, ',') ? "; write it without commas" : "");
}

enum status settle_value(const struct source *source, struct record *record)
{
    struct kvwire_value value;
    const char *rule;
    if (record->type >= KV_TYPE_STR)
        return kvwire_value_check(record->type, record->value, record->size, &rule) < 0
                   ? reject_value(source, record, rule)
                   : STATUS_DONE;

    if (record->type <= KV_TYPE_I64 && strlen(record->value) == record->size) {
        drop_zero_fraction(record->value);
        record->size = strlen(record->value);
    }
    /* Spreadsheets write TRUE. */
    int truth = record->type == KV_TYPE_BOOL ? parse_truth(record->value) : -1;
    const char *text = truth < 0 ? record->value : truth ? "1" : "0";
    if (kvwire_value_parse(record->type, text, truth < 0 ? record->size : 1, &value, &rule) < 0)
        return reject_value(source, record, rule);
    char number[KVWIRE_NUMBER_SIZE];
    record->as_written = record->value;
    record->size = kvwire_number_print(number, record->type, value.bytes);
    record->value = copy_bytes(number, record->size);
    return STATUS_DONE;
}

static enum status spell_key(struct source *source, struct record *record, const char *ns, const char *name)
{
    struct kvwire_buffer whole = {0};
    struct kvwire_key key;
    const char *problem = NULL;
    if (!ns && !strchr(name, '/'))
        ns = use_ns(source, KVWIRE_DEFAULT_NAMESPACE);
    if (ns) {
        kvwire_namespace_check(ns, &problem);
        kvwire_buffer_append_text(&whole, ns);
        kvwire_buffer_append_char(&whole, '/');
    }
    kvwire_buffer_append_text(&whole, name);

    enum status status = STATUS_DONE;
    char text[KVWIRE_KEY_SIZE];
    if (problem || kvwire_key_parse(need_buffer(&whole), "", &key, &problem) < 0)
        status = reject(source, record->place, "%s: %s", KVWIRE_ESCAPED(need_buffer(&whole)), problem);
    else
        record->key = need(strdup(kvwire_key_print(text, key.ns, key.name, key.handle)));
    kvwire_buffer_free(&whole);
    return status;
}

enum status add_record(struct source *source, struct record record, const char *ns, const char *key,
                       const void *value, size_t size)
{
    enum status status = spell_key(source, &record, ns, key);
    if (status)
        return status;
    record.value = copy_bytes(value, size);
    record.size = size;
    if (source->is_image && record.type == KV_TYPE_STR && !kvwire_is_text(value, size)) {
        remark(source, record.place, "%s is not UTF-8 text, and becomes a blob", KVWIRE_ESCAPED(record.key));
        record.type = KV_TYPE_BLOB;
        record.type_is_guess = false;
    }
    /* A guess is settled once the entry in the store is known. */
    status = record.type_is_guess ? STATUS_DONE : settle_value(source, &record);
    records_add(&source->records, &record);
    return status;
}

enum status add_variable(struct source *source, size_t place, const char *ns, const char *name,
                         size_t name_size, const char *value, size_t size)
{
    struct record record = {.type = KV_TYPE_STR, .type_is_guess = true, .place = place};
    char *key = copy_bytes(name, name_size);
    enum status status = add_record(source, record, use_ns(source, ns), key, value, size);
    free(key);
    return status;
}
