/* Finds `"oneway": true` in a message that cannot be read, or not kept. Such a call gets no reply even then:
 * its client would take it for the answer to the next. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Starts zeroed. */
struct skim {
    size_t depth; /* above 0 while an object is open */
    bool in_string;
    bool escaped;
    bool oneway;
    uint8_t word_matched; /* of the letters of "oneway", anywhere */
    uint8_t member_size;
    char member[48]; /* the start of the call's current member, without white space */
};

/* Takes the message in as many pieces as it comes. */
void skim_add(struct skim *skim, const char *text, size_t size);
/* At the end: the word was there, but the message is too broken to tell what it meant. */
bool skim_is_in_doubt(const struct skim *skim);
