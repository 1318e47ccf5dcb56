/* An ESP-IDF NVS partition, version 1 or 2: a log of 32-byte entries in pages that may lie in any order. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "kvctl/formats/crc32.h"
#include "kvctl/formats/formats.h"
#include "wire/text.h"
#include "wire/value.h"

/* A page: its header, two bits of state for each entry, then the entries. */
#define PAGE_BYTES 4096
#define PAGE_SEQUENCE 4
#define PAGE_VERSION 8
#define PAGE_CRC 28
#define PAGE_BITMAP 32
#define PAGE_ENTRIES 64
#define ENTRIES_PER_PAGE 126
#define VERSION_2 0xFE

#define PAGE_EMPTY 0xFFFFFFFF
#define PAGE_ACTIVE 0xFFFFFFFE
#define PAGE_FULL 0xFFFFFFFC
#define PAGE_FREEING 0xFFFFFFF8
#define PAGE_CORRUPT 0xFFFFFFF0
#define STATE_WRITTEN 2

/* An entry. A string's or blob's bytes fill the entries after it. */
#define ENTRY_BYTES 32
#define ENTRY_NS 0
#define ENTRY_TYPE 1
#define ENTRY_SPAN 2
#define ENTRY_CHUNK 3
#define ENTRY_CRC 4
#define ENTRY_NAME 8
#define ENTRY_DATA 24
#define ENTRY_DATA_CRC 28
#define INDEX_CHUNK_COUNT 28
#define INDEX_FIRST_CHUNK 29
#define NAME_BYTES 16

#define TYPE_SIGNED 0x10
#define TYPE_STRING 0x21
#define TYPE_FLOAT 0x24
#define TYPE_DOUBLE 0x28
#define TYPE_BLOB 0x41
#define TYPE_CHUNK 0x42
#define TYPE_INDEX 0x48

#define CRC_SEED 0xFFFFFFFF
#define NOT_A_CHUNK (-1)

struct item {
    const uint8_t *entry;
    int chunk;
    uint32_t sequence; /* its page's */
};

struct image {
    struct source *source;
    struct item *items;
    size_t count;
    const char *namespaces[UINT8_MAX + 1];
};

static size_t offset_of(const struct image *image, const uint8_t *bytes)
{
    return (size_t)((const char *)bytes - image->source->content.data);
}

static const char *name_of(const uint8_t *entry)
{
    return (const char *)entry + ENTRY_NAME;
}

static size_t payload_size(const uint8_t *entry)
{
    return (size_t)kvwire_load(entry + ENTRY_DATA, 2);
}

static bool is_written(const uint8_t *page, size_t index)
{
    return (page[PAGE_BITMAP + index / 4] >> (index % 4 * 2) & 3) == STATE_WRITTEN;
}

static bool is_in_use(const uint8_t *page)
{
    uint64_t state = kvwire_load(page, 4);
    return (state == PAGE_ACTIVE || state == PAGE_FULL || state == PAGE_FREEING) &&
           crc32_continue(CRC_SEED, page + PAGE_SEQUENCE, PAGE_CRC - PAGE_SEQUENCE) ==
               kvwire_load(page + PAGE_CRC, 4);
}

static bool is_sound(const uint8_t *entry, size_t index)
{
    uint32_t crc = crc32_continue(CRC_SEED, entry, ENTRY_CRC);
    return crc32_continue(crc, entry + ENTRY_NAME, ENTRY_BYTES - ENTRY_NAME) ==
               kvwire_load(entry + ENTRY_CRC, 4) &&
           entry[ENTRY_SPAN] >= 1 && index + entry[ENTRY_SPAN] <= ENTRIES_PER_PAGE &&
           memchr(name_of(entry), '\0', NAME_BYTES);
}

static enum status collect_page(struct image *image, const uint8_t *page)
{
    uint64_t state = kvwire_load(page, 4);
    if (state == PAGE_CORRUPT)
        remark(image->source, offset_of(image, page),
               "the device had given this page up as corrupt; it is left out");
    if (state == PAGE_EMPTY || state == PAGE_CORRUPT)
        return STATUS_DONE;
    if (!is_in_use(page))
        return reject(image->source, offset_of(image, page),
                      "the page's header is damaged, or this is not an NVS partition");
    if (page[PAGE_VERSION] < VERSION_2)
        return reject(image->source, offset_of(image, page), "the page is of an NVS version later than 2");

    for (size_t index = 0, span; index < ENTRIES_PER_PAGE; index += span) {
        const uint8_t *entry = page + PAGE_ENTRIES + index * ENTRY_BYTES;
        span = 1;
        if (!is_written(page, index))
            continue;
        if (!is_sound(entry, index))
            return reject(
                image->source, offset_of(image, entry),
                "an entry is damaged, or the partition is encrypted; read it again, or decrypt it first");
        /* Otherwise the device lost power while it wrote or erased this, and would drop it too. */
        bool whole = true;
        for (; span < entry[ENTRY_SPAN]; span++)
            whole &= is_written(page, index + span);
        if (!whole)
            continue;
        image->items = grow_array(image->items, image->count, sizeof *image->items);
        image->items[image->count++] =
            (struct item){entry, entry[ENTRY_TYPE] == TYPE_CHUNK ? entry[ENTRY_CHUNK] : NOT_A_CHUNK,
                          (uint32_t)kvwire_load(page + PAGE_SEQUENCE, 4)};
    }
    return STATUS_DONE;
}

static int compare_identity(const void *one, const void *other)
{
    const struct item *left = one;
    const struct item *right = other;
    int order = COMPARE(left->entry[ENTRY_NS], right->entry[ENTRY_NS]);
    if (order == 0)
        order = strcmp(name_of(left->entry), name_of(right->entry));
    return order ? order : COMPARE(left->chunk, right->chunk);
}

static int compare_with_age(const void *one, const void *other)
{
    const struct item *left = one;
    const struct item *right = other;
    int order = compare_identity(left, right);
    if (order == 0)
        order = COMPARE(left->sequence, right->sequence);
    return order ? order : COMPARE(left->entry, right->entry);
}

/* A device that loses power between writing a value and erasing the old one leaves both. */
static enum status drop_superseded(struct image *image)
{
    size_t kept = 0;
    if (image->count > 0)
        qsort(image->items, image->count, sizeof *image->items, compare_with_age);
    for (size_t i = 0; i < image->count; i++) {
        const struct item *item = &image->items[i];
        if (i + 1 == image->count || compare_identity(item, item + 1) != 0)
            image->items[kept++] = *item;
        else if (item->sequence == item[1].sequence &&
                 offset_of(image, item->entry) / PAGE_BYTES != offset_of(image, item[1].entry) / PAGE_BYTES)
            return reject(image->source, offset_of(image, item->entry),
                          "%s is ambiguous: it is in two pages of the same age",
                          KVWIRE_ESCAPED(name_of(item->entry)));
    }
    image->count = kept;
    return STATUS_DONE;
}

static bool append_payload(const uint8_t *entry, struct kvwire_buffer *out)
{
    size_t size = payload_size(entry);
    if (size > (size_t)(entry[ENTRY_SPAN] - 1) * ENTRY_BYTES ||
        crc32_continue(CRC_SEED, entry + ENTRY_BYTES, size) != kvwire_load(entry + ENTRY_DATA_CRC, 4))
        return false;
    kvwire_buffer_append(out, entry + ENTRY_BYTES, size);
    return true;
}

static bool append_chunks(const struct image *image, const uint8_t *index, struct kvwire_buffer *out)
{
    for (int i = 0; i < index[INDEX_CHUNK_COUNT]; i++) {
        struct item wanted = {.entry = index, .chunk = index[INDEX_FIRST_CHUNK] + i};
        const struct item *chunk =
            bsearch(&wanted, image->items, image->count, sizeof wanted, compare_identity);
        if (!chunk || !append_payload(chunk->entry, out))
            return false;
    }
    return out->size == kvwire_load(index + ENTRY_DATA, 4);
}

/* An integer's type code is its size, with a bit for the sign. */
static enum kv_type integer_type(uint8_t code)
{
    for (enum kv_type type = KV_TYPE_U8; type <= KV_TYPE_I64; type++)
        if (code ==
            (kvwire_type(type)->size_max | (kvwire_type(type)->kind == KVWIRE_SIGNED ? TYPE_SIGNED : 0)))
            return type;
    return KV_TYPE_ANY;
}

/* A float becomes the double of just its value. */
static double real_value(const uint8_t *entry)
{
    union {
        uint32_t bits;
        float value;
    } narrow = {(uint32_t)kvwire_load(entry + ENTRY_DATA, sizeof narrow)};
    union {
        uint64_t bits;
        double value;
    } wide = {kvwire_load(entry + ENTRY_DATA, sizeof wide)};
    return entry[ENTRY_TYPE] == TYPE_FLOAT ? narrow.value : wide.value;
}

/* Returns what is wrong, or NULL. */
static const char *read_value(const struct image *image, const uint8_t *entry, enum kv_type *type,
                              struct kvwire_buffer *out)
{
    static const char damaged[] = "the value is damaged or incomplete";
    char number[KVWIRE_NUMBER_SIZE];
    *type = KV_TYPE_BLOB;
    switch (entry[ENTRY_TYPE]) {
    case TYPE_BLOB:
        return append_payload(entry, out) ? NULL : damaged;
    case TYPE_INDEX:
        return append_chunks(image, entry, out) ? NULL : damaged;
    case TYPE_STRING:
        *type = KV_TYPE_STR;
        if (!append_payload(entry, out))
            return damaged;
        need_buffer(out);
        if (out->size > 0 && out->data[out->size - 1] == '\0')
            kvwire_buffer_resize(out, out->size - 1);
        return NULL;
    case TYPE_FLOAT:
    case TYPE_DOUBLE:
        *type = KV_TYPE_F64;
        if (!isfinite(real_value(entry)))
            return "it is infinite or not a number, which an f64 cannot be";
        kvwire_buffer_append(out, number, kvwire_double_print(number, real_value(entry)));
        return NULL;
    default:
        *type = integer_type(entry[ENTRY_TYPE]);
        if (*type == KV_TYPE_ANY)
            return "its NVS type is not known";
        kvwire_buffer_append(out, number, kvwire_number_print(number, *type, entry + ENTRY_DATA));
        return NULL;
    }
}

/* The names of namespaces are the entries of namespace 0, which sort first. */
static enum status take_item(struct image *image, const uint8_t *entry)
{
    struct record record = {.place = offset_of(image, entry)};
    if (entry[ENTRY_NS] == 0) {
        const char **ns = &image->namespaces[entry[ENTRY_DATA]];
        if (*ns || integer_type(entry[ENTRY_TYPE]) != KV_TYPE_U8)
            return reject(image->source, record.place, "the namespace %s has no number of its own",
                          KVWIRE_ESCAPED(name_of(entry)));
        *ns = name_of(entry);
        return STATUS_DONE;
    }
    struct kvwire_buffer value = {0};
    const char *ns = image->namespaces[entry[ENTRY_NS]];
    const char *problem = ns ? read_value(image, entry, &record.type, &value)
                             : "its namespace is missing; is this the whole partition?";
    enum status status =
        problem ? reject(image->source, record.place, "%s: %s", KVWIRE_ESCAPED(name_of(entry)), problem)
                : add_record(image->source, record, ns, name_of(entry), need_buffer(&value), value.size);
    kvwire_buffer_free(&value);
    return status;
}

static bool is_nvs_image(const struct kvwire_buffer *content)
{
    for (size_t offset = 0; offset + PAGE_BITMAP <= content->size; offset += PAGE_BYTES)
        if (is_in_use((const uint8_t *)content->data + offset))
            return true;
    return false;
}

static enum status read_nvs_image(struct source *source)
{
    if (source->content.size == 0 || source->content.size % PAGE_BYTES != 0)
        return reject(source, WHOLE_FILE,
                      "an NVS partition is whole pages of 4096 bytes; this file is cut short");
    struct image image = {.source = source};
    enum status status = STATUS_DONE;
    for (size_t offset = 0; !status && offset < source->content.size; offset += PAGE_BYTES)
        status = collect_page(&image, (const uint8_t *)source->content.data + offset);
    if (!status)
        status = drop_superseded(&image);
    for (size_t i = 0; !status && i < image.count; i++)
        if (image.items[i].chunk == NOT_A_CHUNK)
            status = take_item(&image, image.items[i].entry);
    free(image.items);
    return status;
}

const struct format nvs_image_format = {"nvs-image", "an NVS partition", .is_image = true,
                                        .recognises = is_nvs_image, .read = read_nvs_image};
