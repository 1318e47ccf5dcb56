/* The tokens of a JSON file. The scanner is used directly, since it keeps each number's digits and each
 * value's line. */
#pragma once

#include "kvctl/formats/source.h"
#include "wire/json_scan.h"

struct json_reader {
    struct source *source;
    struct kvwire_scanner scanner;
    char *room;
    size_t line;
    bool takes_more; /* another object may follow the first */
};

/* Free `room` to end it. */
struct json_reader start_json(struct source *source);
/* An enum kvwire_token, or a negative errno. */
int next_token(struct json_reader *reader);
bool is_scalar(int token);

/* Each returns what follows, or `at` if there is no whole comment there. */
const char *skip_json_string(const char *at);
const char *skip_json_comment(const char *at);
/* Settings files have comments, though JSON does not. Turns them into spaces. */
void blank_json_comments(char *text);
