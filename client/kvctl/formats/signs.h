/* Many formats are lines of NAME=VALUE, and give the same line different meanings. This collects what speaks
 * for each, for guess.c to weigh. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

/* Each number is the first line that has the sign, or 0. */
struct signs {
    size_t first;      /* the first line that is no comment */
    size_t assignment; /* NAME=VALUE, or NAME = VALUE */
    size_t section;    /* [NAME] */
    size_t setting;    /* anything with = or : in it */
    size_t exported;   /* export NAME */
    size_t quoted;     /* sh would take quotes or a comment away */
    size_t escaped;    /* sh would take a backslash away */
    size_t indented;   /* deeper than the variable before it */
    size_t appends;    /* NAME+= */
    size_t for_cpp;    /* a directive, or a comment of C */
    size_t macro;      /* CONFIG_NAME in a value */
    size_t for_uboot;  /* a variable or a script that only U-Boot has */
    /* Names that are not... */
    size_t not_capitals;
    size_t not_uci;  /* package.section */
    size_t not_ours; /* KV_NAMESPACE_NAME */
};

void collect_signs(const char *text, struct signs *signs);
