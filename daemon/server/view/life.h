/* How long the flash will last, if it goes on wearing as it has lately. */
#pragma once

#include "store/store.h"

struct wear_sample {
    uint64_t at;
    double erases;
};

/* The rate is taken since `older`: the start at first, and later one to two days ago. */
struct life {
    uint32_t endurance;
    struct wear_sample older;
    struct wear_sample newer;
    bool warned;
};

/* `endurance` is 0 if none was configured. */
void life_start(struct life *life, const struct store_statistics *statistics, uint32_t endurance);
/* Negative if nothing has worn the flash lately. */
double life_years(struct life *life, const struct store_statistics *statistics);
/* True only the first time. */
bool life_has_become_short(struct life *life, const struct store_statistics *statistics);
