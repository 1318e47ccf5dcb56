/* Prints the simulator's counts of flash traffic: a Markdown table, then single figures as `name value`. */
#include <inttypes.h>

#include "measure.h"
#include "store/codec/bytes.h"

struct summary {
    double at_80_percent;
    double wear_spread;
    uint64_t waited_busy;
    uint64_t waited_idle;
};

static struct figures print_row(const char *name, struct load load)
{
    struct figures figures = measure_load(&load);
    printf("| %s | `%s` | %" PRIu32 " | %.1f | %.1f | %" PRIu64 " | %" PRIu64 " |\n", name, load.geometry,
           figures.keys, figures.programmed, figures.erased, figures.erases_waited, figures.start_bytes);
    fflush(stdout);
    return figures;
}

static void print_hidden_loads(const char *geometry, struct summary *summary)
{
    bool nor = strcmp(geometry, REFERENCE_NOR) == 0;
    print_row("one hot key, half full of cold", (struct load){geometry, .percent = 50, .hot_keys = 1});
    struct figures half = print_row("50% full", (struct load){geometry, .percent = 50});
    struct figures most = print_row("80% full", (struct load){geometry, .percent = 80});
    struct figures idle =
        print_row("80% full, with idle time", (struct load){geometry, .percent = 80, .idle = true});
    print_row("95% full", (struct load){geometry, .percent = 95});
    print_row("4 KiB values", (struct load){geometry, .keys = 50, .value_size = 4 << 10});
    print_row("256 KiB values", (struct load){geometry, .keys = 3, .value_size = 256 << 10});
    print_row("start, one update, cut; 1,000 times", (struct load){geometry, REFERENCE_KEYS, .boots = 1000});
    print_row("start, one update, clean stop; 1,000 times",
              (struct load){geometry, REFERENCE_KEYS, .boots = 1000, .boot_end = BOOT_STOP});
    print_row("start, one update, idle, cut; 1,000 times",
              (struct load){geometry, REFERENCE_KEYS, .boots = 1000, .boot_end = BOOT_IDLE_THEN_CUT});

    if (nor)
        summary->at_80_percent = most.programmed / REFERENCE_RECORD_SIZE;
    summary->waited_busy = MAX(summary->waited_busy, MAX(half.erases_waited, most.erases_waited));
    summary->waited_idle = MAX(summary->waited_idle, idle.erases_waited);
}

static double extra_start_bytes(const char *geometry, const char *larger, uint32_t more_blocks)
{
    struct figures small = print_row("reference", (struct load){geometry, .keys = REFERENCE_KEYS});
    struct figures large =
        print_row("reference, ten times the partition", (struct load){larger, REFERENCE_KEYS, .laps = 1});
    return ((double)large.start_bytes - (double)small.start_bytes) / more_blocks;
}

/* The worst, with values from a quarter to three quarters of a block. */
static double wear_spread_of_large_values(void)
{
    double worst = 0;
    for (uint32_t size = 1024; size <= 3072; size += 256) {
        struct figures figures = measure_load(
            &(struct load){"nor:4Kx16", .percent = 50, .value_size = size, .hot_keys = 1, .laps = 298});
        worst = MAX(worst, figures.wear_spread);
    }
    return worst;
}

int main(void)
{
    struct summary summary = {0};
    puts("| workload | flash | keys | bytes programmed an update | bytes erased an update | most erases "
         "waited for "
         "| most bytes read at start |\n|---|---|--:|--:|--:|--:|--:|");
    double extra_nor = extra_start_bytes(REFERENCE_NOR, "nor:64Kx320", 288);
    print_row("reference", (struct load){REFERENCE_SMALL_NOR, .keys = REFERENCE_KEYS});
    print_hidden_loads(REFERENCE_NOR, &summary);
    double extra_nand = extra_start_bytes(REFERENCE_NAND, "nand:128Kx640,page=2048", 576);
    print_row("reference, `--subpages`", (struct load){REFERENCE_SUBPAGES, .keys = REFERENCE_KEYS});
    print_row("reference, 16 updates a commit", (struct load){REFERENCE_NAND, REFERENCE_KEYS, .writers = 16});
    print_hidden_loads(REFERENCE_NAND, &summary);
    print_row("63% full", (struct load){SMALL_NAND, .percent = 63, .laps = 20});
    struct figures wear =
        measure_load(&(struct load){REFERENCE_SMALL_NOR, .percent = 50, .hot_keys = 100, .laps = 298});

    static const char *const geometries[] = {REFERENCE_NOR, REFERENCE_SMALL_NOR, "nor:4Kx32",
                                             "nand:16Kx32,page=512", REFERENCE_NAND};
    double capacity = 1;
    for (size_t i = 0; i < sizeof(geometries) / sizeof(geometries[0]); i++) {
        double share = measure_capacity(geometries[i]);
        capacity = MIN(capacity, share);
    }
    printf("\ncapacity_share_percent %.1f\n", 100 * capacity);
    printf("records_programmed_at_80_percent %.2f\n", summary.at_80_percent);
    printf("wear_spread %.3f\nwear_mean %.0f\n", wear.wear_spread, wear.wear_mean);
    printf("wear_spread_busy_large_values %.3f\n", wear_spread_of_large_values());
    printf("erases_waited_busy %" PRIu64 "\nerases_waited_after_idle %" PRIu64 "\n", summary.waited_busy,
           summary.waited_idle);
    printf("extra_start_bytes_per_block_nor %.0f\nextra_start_bytes_per_block_nand %.0f\n", extra_nor,
           extra_nand);
    return 0;
}
