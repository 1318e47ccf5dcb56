/* The store's tests, by subject. */
#pragma once

#include "rig.h"
#include "store/codec/bytes.h"
#include "whole_jobs.h"

#include <check.h>

#define COUNT(array) ((int)(sizeof(array) / sizeof((array)[0])))

/* One would be corrected. */
#define TWO_BITS 3

void add_data_tests(TCase *tests);
void add_cut_tests(TCase *tests);
void add_doubt_tests(TCase *tests);
void add_space_tests(TCase *tests);
void add_damage_tests(TCase *tests);
void add_decay_tests(TCase *tests);
void add_alarm_tests(TCase *tests);
void add_everywhere_tests(TCase *tests);
void add_immortal_tests(TCase *tests);
void add_wear_tests(TCase *tests);
void add_partition_tests(TCase *tests);
void add_growth_tests(TCase *tests);
void add_rekey_tests(TCase *tests);
void add_driver_tests(TCase *tests);
void add_manual_tests(TCase *tests);
void add_secret_tests(TCase *tests);
void add_memory_tests(TCase *tests);
void add_error_tests(TCase *tests);
void add_traffic_tests(TCase *tests);

/* The geometries that a test with a loop runs on: NOR, ECC NOR and NAND. */
#define MEDIA_COUNT 3
const char *medium(int number, uint32_t blocks);
void open_new_head(struct rig *rig);
/* What `kvd check` says: its result, and its report in `*report`, which is valid until the next call. */
int check_flash(struct rig *rig, bool dump, const char **report);
/* Fails unless opening is refused with `error` and `words`, and leaves the flash as it was. */
void assert_refused_untouched(struct rig *rig, int error, const char *words);
