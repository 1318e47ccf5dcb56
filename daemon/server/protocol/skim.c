#include "server/protocol/skim.h"

#include <string.h>

#include "wire/json_scan.h"

static const char word[] = "oneway";

static void look_for_word(struct skim *skim, char byte)
{
    if (word[skim->word_matched] != '\0')
        skim->word_matched = byte == word[skim->word_matched] ? skim->word_matched + 1 : byte == word[0];
}

/* The scanner undoes any escapes in the name. */
static void end_member(struct skim *skim)
{
    char room[KVWIRE_SCAN_ROOM(sizeof(skim->member))];
    struct kvwire_scanner scanner = {
        .at = skim->member, .end = skim->member + skim->member_size, .room = room};
    bool is_object = kvwire_scan(&scanner) == KVWIRE_TOKEN_OBJECT;
    bool is_named =
        is_object && kvwire_scan(&scanner) == KVWIRE_TOKEN_NAME && strcmp(scanner.text, word) == 0;
    skim->oneway |= is_named && kvwire_scan(&scanner) == KVWIRE_TOKEN_BOOLEAN && scanner.text[0] == 't';
    skim->member[0] = '{';
    skim->member_size = 1;
}

static void add_to_member(struct skim *skim, char byte)
{
    if (skim->member_size < sizeof(skim->member))
        skim->member[skim->member_size++] = byte;
}

static void take_byte(struct skim *skim, char byte)
{
    if (skim->in_string) {
        skim->in_string = skim->escaped || byte != '"';
        skim->escaped = !skim->escaped && byte == '\\';
        add_to_member(skim, byte);
        return;
    }

    bool closes = byte == '}' || byte == ']';
    if (skim->depth == 1 && (closes || byte == ','))
        end_member(skim);
    else if ((uint8_t)byte > ' ')
        add_to_member(skim, byte);
    skim->in_string = byte == '"';
    if (byte == '{' || byte == '[')
        skim->depth++;
    else if (closes && skim->depth > 0)
        skim->depth--;
}

void skim_add(struct skim *skim, const char *text, size_t size)
{
    for (size_t i = 0; i < size; i++) {
        look_for_word(skim, text[i]);
        take_byte(skim, text[i]);
    }
}

bool skim_is_in_doubt(const struct skim *skim)
{
    return !skim->oneway && word[skim->word_matched] == '\0' && (skim->depth > 0 || skim->in_string);
}
