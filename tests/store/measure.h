/* Exact counts of flash traffic under set workloads, for the benchmark to print and the tests to bound. */
#pragma once

#include "rig.h"

#define REFERENCE_NOR "nor:64Kx32"
#define REFERENCE_SMALL_NOR "nor:4Kx64"
#define REFERENCE_NAND "nand:128Kx64,page=2048"
#define REFERENCE_SUBPAGES "nand:128Kx64,page=2048,subpage=512"
#define SMALL_NAND "nand:128Kx4,page=2048"
#define REFERENCE_KEYS 500U
/* A reference entry's record, while versions take three bytes. */
#define REFERENCE_RECORD_SIZE 60U

enum boot_end {
    BOOT_CUT,
    BOOT_STOP,
    BOOT_IDLE_THEN_CUT,
};

struct load {
    const char *geometry;
    uint32_t keys;       /* or else: */
    uint32_t percent;    /* of the capacity */
    uint32_t value_size; /* 0 for the reference size */
    uint32_t hot_keys;   /* only so many are updated; 0 for all */
    uint32_t writers;    /* updates that share each commit; 0 for one */
    uint32_t laps;       /* of the partition, counted; 0 for four */
    uint32_t boots;      /* instead of laps: so many starts, each with one update */
    enum boot_end boot_end;
    bool idle; /* idle work is done after each update */
};

struct figures {
    uint32_t keys;
    double programmed; /* bytes an update */
    double erased;
    uint64_t erases_waited; /* the most, by one update */
    uint64_t get_bytes;
    uint64_t start_bytes; /* the most, from start to first get after a cut */
    uint64_t start_pages;
    double wear_mean;
    double wear_spread; /* the most-erased block against the mean */
};

/* Counts after a warm-up that has gone twice round the partition. */
struct figures measure_load(const struct load *load);
/* The reference names and values that fit, as a share of the partition. */
double measure_capacity(const char *geometry);
