/* Each test file is a program. It defines add_tests(), and runner.c has its main(). */
#pragma once

#include <check.h>
#include <errno.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define PATIENCE_SECONDS 60
#define COUNT(array) ((int)(sizeof(array) / sizeof *(array)))
#define ck_assert_ok(call) ck_assert_int_eq(call, 0)
#define ck_assert_contains(text, part) ck_assert_msg(strstr(text, part), "'%s' lacks '%s'", text, part)

void add_tests(TCase *tests);
