/* Assignments for systemd's EnvironmentFile=. It does not join quoted parts as sh does, so a value is one
 * part in double quotes. sh reads the same from that. */
#include <string.h>

#include "kvctl/formats/assignments.h"
#include "kvctl/formats/formats.h"
#include "wire/text.h"

/* Linux starts no program that has a longer variable in its environment. */
#define VARIABLE_MAX 131071

/* For one such character, systemd refuses the whole file. */
static bool has_noncharacter(const char *text, size_t size)
{
    uint32_t character = 0;
    for (size_t at = 0; at < size;) {
        at += kvwire_utf8_decode(text + at, size - at, &character);
        if ((character >= 0xFDD0 && character <= 0xFDEF) || (character & 0xFFFE) == 0xFFFE)
            return true;
    }
    return false;
}

static const char *find_obstacle(const struct record *record)
{
    bool is_hex = holds_bytes(record->type);
    if (strlen(VARIABLE_PREFIX "=") + strlen(record->key) + record->size * (is_hex ? 2 : 1) > VARIABLE_MAX)
        return "it is over 128 KiB";
    return !is_hex && has_noncharacter(record->value, record->size) ? "it holds a Unicode noncharacter"
                                                                    : NULL;
}

static enum status write_systemd(const struct records *records)
{
    for (size_t i = 0; i < records->count; i++) {
        const char *obstacle = find_obstacle(&records->items[i]);
        if (obstacle)
            return complain(STATUS_BAD_INPUT,
                            "systemd cannot pass %s to a service, since %s; move it to another namespace",
                            KVWIRE_ESCAPED(records->items[i].key), obstacle);
    }
    return write_assignments(records, &(struct quoting){'"', "\"\\$`", "\\", ""});
}

const struct format systemd_format = {"systemd", .write = write_systemd};
