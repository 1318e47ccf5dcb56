#include "kvctl/records.h"

#include <stdlib.h>
#include <string.h>

#include "kvctl/report.h"

void records_add(struct records *records, const struct record *record)
{
    records->items = grow_array(records->items, records->count, sizeof *record);
    records->items[records->count++] = *record;
}

void record_free(struct record *record)
{
    free(record->key);
    free(record->value);
    free(record->as_written);
}

void records_free(struct records *records)
{
    for (size_t i = 0; i < records->count; i++)
        record_free(&records->items[i]);
    free(records->items);
    *records = (struct records){0};
}

void records_keep(struct records *records, bool (*is_wanted)(const struct record *record))
{
    size_t kept = 0;
    for (size_t i = 0; i < records->count; i++) {
        if (is_wanted(&records->items[i]))
            records->items[kept++] = records->items[i];
        else
            record_free(&records->items[i]);
    }
    records->count = kept;
}

static int compare_keys(const char *left, const char *right)
{
    size_t left_ns = strcspn(left, "/");
    size_t right_ns = strcspn(right, "/");
    int order = memcmp(left, right, left_ns < right_ns ? left_ns : right_ns);
    if (order == 0)
        order = COMPARE(left_ns, right_ns);
    /* Handles have no leading zeros, so the shorter is the smaller. */
    if (order == 0 && left[left_ns + 1] == '@' && right[right_ns + 1] == '@')
        order = COMPARE(strlen(left), strlen(right));
    return order ? order : strcmp(left, right);
}

static int compare_records(const void *one, const void *other)
{
    const struct record *left = one;
    const struct record *right = other;
    int order = compare_keys(left->key, right->key);
    if (order == 0)
        order = COMPARE(left->version, right->version);
    return order ? order : COMPARE(left->place, right->place);
}

void records_sort(struct records *records)
{
    if (records->count > 0)
        qsort(records->items, records->count, sizeof *records->items, compare_records);
}

static int compare_with_key(const void *key, const void *record)
{
    return compare_keys(key, ((const struct record *)record)->key);
}

struct record *records_find(const struct records *records, const char *key)
{
    if (records->count == 0)
        return NULL;
    return bsearch(key, records->items, records->count, sizeof *records->items, compare_with_key);
}

bool holds_bytes(enum kv_type type)
{
    return type == KV_TYPE_BLOB || type == KV_TYPE_BITS;
}
