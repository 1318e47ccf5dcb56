/* What each Key=value of the configuration means. config.c finds them in the file. */
#pragma once

#include "flash/failure.h"
#include "policy/policy.h"
#include "system/log.h"

struct config {
    char *device;   /* or NULL */
    char *key_file; /* or NULL */
    char *defaults; /* or NULL */
    bool read_only;
    bool format_if_foreign;
    uint32_t patrol_seconds;
    struct policy policy;
};

enum section {
    NO_SECTION,
    STORE_SECTION,
    NAMESPACE_SECTION
};

struct settings_reader {
    struct config *config;
    const char *path;
    unsigned line;
    enum section section;
    struct rule *rule; /* of a namespace's section */
    unsigned store_keys_seen;
    const struct log *log;
    struct failure *why;
    bool failed;
};

/* Returns false after a mistake. May change `value`. */
bool settings_take(struct settings_reader *reader, const char *name, char *value);
/* Names the file and the line, and returns false. */
bool settings_mistake(struct settings_reader *reader, const char *format, ...)
    __attribute__((format(printf, 2, 3)));

#define BLANKS " \t"
char *settings_trim(char *text);
