#pragma once

/* Before check.h, which makes `fail` a macro. */
#include "flash/flash.h"

#include <check.h>
#include <errno.h>
#include <string.h>

#define COUNT(array) ((int)(sizeof(array) / sizeof((array)[0])))
#define assert_says(why, words) ck_assert_msg(strstr((why).text, words), "no '%s' in: %s", words, (why).text)

TCase *geometry_tests(void);
TCase *image_tests(void);
TCase *selftest_tests(void);
TCase *wrapper_tests(void);
