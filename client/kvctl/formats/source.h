/* A file that is being read: its bytes, the records found in it, and messages about it. */
#pragma once

#include <stdio.h>

#include "kvctl/records.h"
#include "kvctl/report.h"

#define WHOLE_FILE SIZE_MAX

struct source {
    const char *name;
    FILE *messages;
    struct kvwire_buffer content;
    bool is_image;    /* places are offsets, not lines */
    bool is_named;    /* the user gave the format, and so has settled what would be ambiguous */
    bool says_format; /* even if there is no doubt of it */
    bool selects_ns;  /* `ns` also picks from a file that has several namespaces */
    const char *ns;   /* for keys that have none; may be NULL */
    bool used_ns;
    /* Reads a file that this one names. Returns 0 or a negative errno. */
    int (*read_other)(const struct source *source, const char *path, struct kvwire_buffer *out);
    struct records records;
};

void source_free(struct source *source);

#define PLACE_TEXT_SIZE 450
/* "NAME:LINE: " or the like. */
const char *source_place(const struct source *source, size_t place, char text[PLACE_TEXT_SIZE]);
/* Users' text must have been escaped. */
enum status reject(const struct source *source, size_t place, const char *format, ...)
    __attribute__((format(printf, 3, 4)));
/* For what the user should know, and what does not stop the import. */
void remark(const struct source *source, size_t place, const char *format, ...)
    __attribute__((format(printf, 3, 4)));

/* Checks and adds a copy of `record`, with this key and value. With `ns`, all of `key` is the name. */
enum status add_record(struct source *source, struct record record, const char *ns, const char *key,
                       const void *value, size_t size);
/* The same for a name and a text that say nothing of their type. `ns` is used unless the source has one. */
enum status add_variable(struct source *source, size_t place, const char *ns, const char *name,
                         size_t name_size, const char *value, size_t size);
/* Checks the value against the record's type, and gives it the spelling that kvd prints. */
enum status settle_value(const struct source *source, struct record *record);
/* In any case of letters. KV_TYPE_ANY if there is none. */
enum kv_type type_named(const char *name);
/* Fills in the record from these fields, each of which may be NULL or empty. */
enum status read_attributes(const struct source *source, struct record *record, const char *type,
                            const char *tag, const char *immortal);
/* `source->ns`, noted as used; or else `fallback`. */
const char *use_ns(struct source *source, const char *fallback);

#define BYTE_ORDER_MARK "\xEF\xBB\xBF"

/* Turns the content into UTF-8 without a byte-order mark or NUL. */
enum status decode_text(struct source *source);
/* Turns CRLF and CR into LF. */
void unify_line_ends(struct kvwire_buffer *text);
/* Whether it is a number such as 1.23E+11, which a spreadsheet makes of a long one. */
bool looks_rounded(const char *text);
