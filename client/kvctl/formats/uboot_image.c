/* U-Boot's environment as it lies on flash: alone, with its partition, or in a dump of the whole chip. */
#include <string.h>
#include <sys/param.h>

#include "kvctl/formats/formats.h"
#include "kvctl/formats/uboot_copies.h"

static bool is_uboot_image(const struct kvwire_buffer *content)
{
    struct copies copies = {0};
    if (memchr(content->data, '\0', content->size))
        find_copies(content, &copies);
    return copies.count > 0 || copies.gave_up;
}

static bool is_padding(const struct kvwire_buffer *content, size_t from, size_t to)
{
    while (from < to && (content->data[from] == '\0' || content->data[from] == '\xFF'))
        from++;
    return from == to;
}

static bool hold_the_same(const struct kvwire_buffer *content, const struct copy *one,
                          const struct copy *other)
{
    size_t size = one->end - one->start;
    return size == other->end - other->start &&
           memcmp(content->data + one->start, content->data + other->start, size) == 0;
}

static bool are_a_pair(const struct copies *copies)
{
    const struct copy *first = &copies->items[0];
    const struct copy *second = &copies->items[1];
    return copies->count == 2 && first->redundant && second->redundant &&
           first->end - first->start == second->end - second->start;
}

/* U-Boot's own rule, which also suits flags of 1 for active and 0 for obsolete. */
static const struct copy *newer_of(const struct copy *first, const struct copy *second)
{
    bool wrapped = MIN(first->saves, second->saves) == 0 && MAX(first->saves, second->saves) == UINT8_MAX;
    return (wrapped ? second->saves == 0 : second->saves > first->saves) ? second : first;
}

static enum status choose_copy(const struct source *source, struct copy *chosen)
{
    const struct kvwire_buffer *content = &source->content;
    struct copies copies;
    find_copies(content, &copies);
    if (copies.gave_up)
        return reject(source, WHOLE_FILE,
                      "too much here looks like a U-Boot environment; cut it out with dd");
    if (copies.count == 0)
        return reject(source, WHOLE_FILE,
                      "no U-Boot environment here has a right checksum; it is damaged or cut short, or the "
                      "dump includes NAND's OOB bytes");
    *chosen = are_a_pair(&copies) ? *newer_of(&copies.items[0], &copies.items[1]) : copies.items[0];
    for (size_t i = 1; i < copies.count && !are_a_pair(&copies); i++)
        if (!hold_the_same(content, chosen, &copies.items[i]))
            return reject(
                source, WHOLE_FILE,
                "ambiguous: the environments at 0x%zx and 0x%zx differ, and are not the two copies of "
                "one; cut out what you want with dd",
                chosen->offset, copies.items[i].offset);
    if (copies.count == 1 &&
        !(is_padding(content, 0, chosen->offset) && is_padding(content, chosen->end, content->size)))
        remark(source, chosen->offset,
               "this environment of %zu bytes is the only valid one; the rest is left out",
               chosen->end - chosen->offset);
    return STATUS_DONE;
}

static enum status read_uboot_image(struct source *source)
{
    struct copy copy = {0};
    enum status status = choose_copy(source, &copy);
    const char *data = source->content.data;
    for (size_t at = copy.start, size; !status && at < copy.end && data[at]; at += size + 1) {
        size = strnlen(data + at, copy.end - at);
        const char *equals = memchr(data + at, '=', size);
        if (at + size == copy.end || !equals)
            return reject(source, at, equals ? "the last variable has no end" : "expected NAME=VALUE");
        status = add_variable(source, at, BOOT_NAMESPACE, data + at, (size_t)(equals - (data + at)),
                              equals + 1, strlen(equals + 1));
    }
    return status;
}

const struct format uboot_image_format = {
    "uboot-image",     "a U-Boot environment",       .is_image = true,
    .last_wins = true, .recognises = is_uboot_image, .read = read_uboot_image};
