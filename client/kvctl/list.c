/* The tables: `kvctl list` and `kvctl namespaces`. */
#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>
#include <unistd.h>

#include "kvctl/commands.h"
#include "kvctl/output.h"
#include "kvctl/snapshot.h"
#include "wire/json_write.h"
#include "wire/value.h"

/* A longer key does not make the table wider. */
#define KEY_COLUMN_MAX 48

static void print_table(const struct records *records)
{
    size_t width = strlen("KEY");
    for (size_t i = 0; i < records->count; i++)
        width = MAX(width, MIN(KEY_COLUMN_MAX, escaped_width(records->items[i].key)));
    if (records->count > 0)
        printf("%-*s  TYPE  VALUE\n", (int)width, "KEY");
    for (size_t i = 0; i < records->count; i++) {
        const struct record *record = &records->items[i];
        print_cell(record->key, width);
        print_cell(kv_type_name(record->type), strlen("TYPE"));
        print_preview(record);
        printf("%s%s%s\n", record->is_default ? "  (default)" : "", record->on_trial ? "  (on trial)" : "",
               record->doubtful ? "  (doubtful)" : "");
    }
}

static void print_record_json(const struct record *record)
{
    const struct kvwire_type *type = kvwire_type(record->type);
    print_entry_json(&(struct kv_entry){
        .key = record->key,
        .text = holds_bytes(record->type) ? NULL : record->value,
        .data = record->value,
        .size = type->size_min == type->size_max ? type->size_max : record->size,
        .version = record->is_default ? 0 : record->version,
        .type = record->type,
        .tag = record->tag,
        .immortal = record->immortal,
        .doubtful = record->doubtful,
        .is_default = record->is_default,
        .on_trial = record->on_trial,
    });
}

/* No namespace has a slash. One may have a wildcard, and then comes before the pattern. */
static enum status gather(struct session *session, const char *operand, struct records *records)
{
    if (!operand || !strchr(operand, '/')) {
        enum status status = take_snapshot_with_defaults(session, operand, NULL, records);
        if (status || records->count > 0 || !operand || !strchr(operand, '*'))
            return status;
    }
    hint_at_pattern(operand);
    return take_snapshot_with_defaults(session, NULL, operand, records);
}

enum status run_list(struct session *session, const struct arguments *arguments)
{
    struct records records = {0};
    enum status status = gather(session, arguments->operands[0], &records);
    if (!status) {
        status = drop_unreadable(&records);
        if (!arguments->given[OPTION_JSON])
            print_table(&records);
        for (size_t i = 0; arguments->given[OPTION_JSON] && i < records.count; i++)
            print_record_json(&records.items[i]);
    }
    records_free(&records);
    return status;
}

static void print_namespace_json(const struct kv_namespace *ns)
{
    struct kvwire_buffer out = {0};
    kvwire_json_begin_object(&out, NULL);
    kvwire_json_string(&out, "name", ns->name);
    kvwire_json_uint(&out, "entries", ns->entries);
    kvwire_json_uint(&out, "bytes", ns->bytes);
    if (ns->quota != UINT64_MAX)
        kvwire_json_uint(&out, "quota", ns->quota);
    kvwire_json_uint(&out, "last_handle", ns->last_handle);
    if (ns->programmed_bytes != KV_UNKNOWN)
        kvwire_json_uint(&out, "programmed_bytes", ns->programmed_bytes);
    if (ns->write_rate != UINT64_MAX)
        kvwire_json_uint(&out, "write_rate", ns->write_rate);
    if (ns->defaults > 0)
        kvwire_json_uint(&out, "defaults", ns->defaults);
    print_json_object(&out);
}

static void print_figure(uint64_t figure, int width)
{
    if (figure != UINT64_MAX)
        printf("%*" PRIu64 "  ", width, figure);
    else
        printf("%*s  ", width, "-");
}

static void print_namespace_row(const struct kv_namespace *ns, size_t width, bool with_wear)
{
    print_cell(ns->name, width);
    print_figure(ns->entries, 7);
    print_figure(ns->bytes, 9);
    print_figure(ns->quota, 9);
    if (with_wear) {
        print_figure(ns->programmed_bytes, 11);
        print_figure(ns->write_rate, 9);
    }
    if (ns->last_handle)
        printf("@0x%" PRIx32 "\n", ns->last_handle);
    else
        puts("-");
}

enum status run_namespaces(struct session *session, const struct arguments *arguments)
{
    /* Scripts that read the table get the rows and columns that they were written for. */
    bool asked = arguments->given[OPTION_ALL];
    bool all = asked || (!arguments->given[OPTION_JSON] && isatty(STDOUT_FILENO));
    struct kv_namespace **list;
    int result = (all ? kv_all_namespaces : kv_namespaces)(session->client, &list);
    if (result == -EOPNOTSUPP && !asked) {
        all = false;
        result = kv_namespaces(session->client, &list);
    }
    if (result < 0)
        return check(session, result);

    size_t width = strlen("NAMESPACE");
    for (struct kv_namespace **ns = list; *ns; ns++)
        width = MAX(width, escaped_width((*ns)->name));
    if (list[0] && !arguments->given[OPTION_JSON])
        printf("%-*s  ENTRIES      BYTES      QUOTA  %sLAST HANDLE\n", (int)width, "NAMESPACE",
               all ? " PROGRAMMED  DAILY MAX  " : "");
    for (struct kv_namespace **ns = list; *ns; ns++) {
        if (arguments->given[OPTION_JSON])
            print_namespace_json(*ns);
        else
            print_namespace_row(*ns, width, all);
    }
    free(list);
    return STATUS_DONE;
}
