/* `kvctl stats`: space, wear and health at a glance. */
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>

#include "kvctl/commands.h"
#include "kvctl/output.h"
#include "wire/json_write.h"
#include "wire/names.h"
#include "wire/text.h"

#define BLOCKS_PER_ROW 32
#define BLOCKS_PER_GROUP 8
#define MAP_WIDTH (BLOCKS_PER_ROW + BLOCKS_PER_ROW / BLOCKS_PER_GROUP - 1)

#define YEARS_SHOWN_MAX 1000

#define AMOUNT_SIZE 32
#define AMOUNT(bytes) spell_amount((char[AMOUNT_SIZE]){0}, bytes)

static const char *spell_amount(char text[AMOUNT_SIZE], uint64_t bytes)
{
    static const char *const units[] = {"B", "KiB", "MiB", "GiB"};
    size_t unit = 0;
    uint64_t scale = 1;
    for (; bytes >= 1024 * scale && unit + 1 < sizeof units / sizeof *units; unit++)
        scale *= 1024;
    snprintf(text, AMOUNT_SIZE, "%.*f %s", bytes % scale != 0, (double)bytes / (double)scale, units[unit]);
    return text;
}

static void print_life(const struct kv_statistics *stats)
{
    if (stats->endurance == KV_UNKNOWN)
        return;
    if (stats->life_years < 0)
        fputs("life     no wear since kvd started", stdout);
    else if (stats->life_years > YEARS_SHOWN_MAX)
        printf("life     over %d years at the present rate", YEARS_SHOWN_MAX);
    else
        printf("life     %.*f years at the present rate", stats->life_years < 1 ? 3 : 1, stats->life_years);
    printf(", for %" PRIu64 " rated erases a block\n", stats->endurance);
}

static void print_health(const struct kv_statistics *stats)
{
    if (stats->damaged_records || stats->damaged_blocks)
        printf("health   DAMAGED records: %" PRIu64 "; 'kvctl list' names the keys, 'kvd check' the places\n",
               stats->damaged_records);
    else
        puts("health   no damage found");
    if (stats->alarm)
        puts("         ALARM: entries may be missing or old; check them, set or delete the damaged\n"
             "         ones, then run 'kvctl defrag --purge'");
    if (stats->corrected_records != KV_UNKNOWN && stats->corrected_records > 0)
        printf("         records with one flipped bit, corrected: %" PRIu64 "\n", stats->corrected_records);
    if (stats->single_copy_immortals != KV_UNKNOWN && stats->single_copy_immortals > 0)
        printf("         immortals that have no second copy: %" PRIu64 "\n", stats->single_copy_immortals);
}

static void print_trial(const struct kv_trial *trial)
{
    printf("trial    %" PRIu64 " %s, undone in %" PRIu64 " s unless confirmed; id %" PRIu64 "\n",
           trial->changes, trial->changes == 1 ? "change" : "changes", trial->seconds_left, trial->id);
    for (const char *const *key = trial->keys; *key; key++)
        printf("         %s\n", KVWIRE_ESCAPED(*key));
}

static void print_summary(const struct kv_statistics *stats)
{
    char bar[BAR_SIZE];
    printf("space    %s\n         %s of %s used; a new value of %s is sure to fit\n",
           spell_bar(bar, stats->used_bytes, stats->capacity_bytes), AMOUNT(stats->used_bytes),
           AMOUNT(stats->capacity_bytes), AMOUNT(stats->free_bytes));
    printf("entries  %" PRIu64 ", at revision %" PRIu64 "\n", stats->entries, stats->revision);
    printf("flash    %" PRIu64 " blocks of %s, written in units of %s, %s\n", stats->blocks,
           AMOUNT(stats->block_size), AMOUNT(stats->write_size),
           stats->encrypted ? "encrypted" : "not encrypted");
    printf("wear     erases a block: least %" PRIu64 ", mean %.1f, most %" PRIu64 "\n",
           stats->erase_count_min, stats->erase_count_mean, stats->erase_count_max);
    print_life(stats);
    printf("traffic  since kvd started: %s read, %s programmed, %" PRIu64 " erases\n",
           AMOUNT(stats->bytes_read), AMOUNT(stats->bytes_programmed), stats->erases);
    printf("blocks   %" PRIu64 " bad, %" PRIu64 " damaged, %" PRIu64 " scrubbed\n", stats->bad_blocks,
           stats->damaged_blocks, stats->scrubbed_blocks);
    print_health(stats);
    if (stats->trial)
        print_trial(stats->trial);
    if (stats->locked_down)
        puts("writes   locked down after a factory reset, until kvd restarts");
    if (stats->read_only) {
        fputs("writes   refused: ", stdout);
        print_escaped(stats->read_only);
        putchar('\n');
    }
}

static char content_symbol(const struct kv_block *block, const struct kv_statistics *stats)
{
    static const char symbols[] = {[KV_BLOCK_OTHER] = '?',
                                   [KV_BLOCK_FREE] = '.',
                                   [KV_BLOCK_HEAD] = 'H',
                                   [KV_BLOCK_DAMAGED] = '!',
                                   [KV_BLOCK_BAD] = 'X'};
    if (block->state != KV_BLOCK_USED)
        return symbols[block->state];
    return (char)('0' + MIN(share(block->live_bytes, stats->block_size, 10), 9));
}

static char wear_symbol(const struct kv_block *block, const struct kv_statistics *stats)
{
    return (char)(block->state == KV_BLOCK_BAD ? 'X'
                                               : '0' + share(block->erase_count, stats->erase_count_max, 9));
}

static void print_map(struct kv_block *const *blocks, const struct kv_statistics *stats)
{
    printf("\nblock  %-*s   wear\n", MAP_WIDTH, "content");
    for (size_t next = 0; blocks[next];) {
        char content[MAP_WIDTH + 1] = "";
        char wear[MAP_WIDTH + 1] = "";
        printf("%5zu  ", next);
        for (size_t column = 0; column < MAP_WIDTH && blocks[next]; column++) {
            if (column % (BLOCKS_PER_GROUP + 1) == BLOCKS_PER_GROUP) {
                content[column] = wear[column] = ' ';
                continue;
            }
            content[column] = content_symbol(blocks[next], stats);
            wear[column] = wear_symbol(blocks[next++], stats);
        }
        printf("%-*s   %s\n", MAP_WIDTH, content, wear);
    }
    printf("\ncontent  . free   H being written   0-9 tenths live   ! damaged   X bad\n"
           "wear     0-9, where 9 is the most erased block\n");
}

static void put_trial_json(struct kvwire_buffer *out, const struct kv_trial *trial)
{
    kvwire_json_begin_object(out, "trial");
    kvwire_json_uint(out, "id", trial->id);
    kvwire_json_uint(out, "changes", trial->changes);
    kvwire_json_uint(out, "seconds_left", trial->seconds_left);
    kvwire_json_begin_array(out, "keys");
    for (const char *const *key = trial->keys; *key; key++)
        kvwire_json_string(out, NULL, *key);
    kvwire_json_end_array(out);
    kvwire_json_end_object(out);
}

static void print_summary_json(const struct kv_statistics *stats)
{
    struct kvwire_buffer out = {0};
    kvwire_json_begin_object(&out, NULL);
    for (const struct kvwire_counter *counter = kvwire_counters; counter->name; counter++) {
        uint64_t number;
        memcpy(&number, (const char *)stats + counter->offset, sizeof number);
        if (number != KV_UNKNOWN)
            kvwire_json_uint(&out, counter->name, number);
    }
    kvwire_json_double(&out, "erase_count_mean", stats->erase_count_mean);
    kvwire_json_bool(&out, "encrypted", stats->encrypted);
    kvwire_json_bool(&out, "locked_down", stats->locked_down);
    kvwire_json_string(&out, "read_only", stats->read_only);
    if (stats->corrected_records != KV_UNKNOWN)
        kvwire_json_bool(&out, "alarm", stats->alarm);
    if (stats->life_years >= 0)
        kvwire_json_double(&out, "life_years", stats->life_years);
    if (stats->trial)
        put_trial_json(&out, stats->trial);
    print_json_object(&out);
}

static void print_block_json(const struct kv_block *block)
{
    struct kvwire_buffer out = {0};
    kvwire_json_begin_object(&out, NULL);
    kvwire_json_string(&out, "state", kvwire_block_states[block->state]);
    kvwire_json_uint(&out, "erase_count", block->erase_count);
    kvwire_json_uint(&out, "live_bytes", block->live_bytes);
    kvwire_json_uint(&out, "written_bytes", block->written_bytes);
    print_json_object(&out);
}

enum status run_stats(struct session *session, const struct arguments *arguments)
{
    struct kv_statistics *stats;
    struct kv_block **blocks = NULL;
    enum status status = check(session, kv_stats(session->client, &stats));
    if (!status && arguments->given[OPTION_BLOCKS])
        status = check(session, kv_blocks(session->client, &blocks));

    if (!status && arguments->given[OPTION_JSON]) {
        print_summary_json(stats);
        for (size_t i = 0; blocks && blocks[i]; i++)
            print_block_json(blocks[i]);
    } else if (!status) {
        print_summary(stats);
        if (blocks)
            print_map(blocks, stats);
    }
    free(blocks);
    free(stats);
    return status;
}
