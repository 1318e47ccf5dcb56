/* Two cuts in a row, with weak bits between them: orders of events that a random sweep meets too seldom. */
#include "random.h"
#include "store/core/blocks.h"
#include "store/core/io.h"
#include "store/gc/defrag.h"
#include "store/gc/recovery.h"
#include "store/log/free_blocks.h"
#include "store/state.h"
#include "suites.h"
#include "world.h"

#define BLOCK_SIZE 4096U
#define KEYS 20U
#define SIZE 100U

static void verify_after_second_cut(void *context, const struct sim *sim,
                                    const struct sim_operation *operation)
{
    (void)sim;
    for (uint32_t round = 0; round < 4; round++) {
        struct rig *after = rig_copy(context);
        after->sim->random = round;
        sim_tear(after->sim, operation, TEAR_SOME_BITS, 0, false);
        rig_open(after);
        ck_assert(rig_has_all(after, KEYS, 0, SIZE));
        rig_free(after);
    }
}

struct first_cut {
    const struct rig *rig;
    uint32_t pinned;
};

static void cut_then_fail_the_free_blocks(void *context, const struct sim *sim,
                                          const struct sim_operation *operation)
{
    struct first_cut *cut = context;
    for (uint32_t round = 0; operation->data && round < 4; round++) {
        struct rig *after = rig_copy(cut->rig);
        after->sim->random = round;
        sim_tear(after->sim, operation, TEAR_SOME_BITS, 0, true);
        rig_open(after);
        for (uint32_t i = 0; i < sim->flash.geometry.block_count; i++) {
            cut->pinned += after->store->core.blocks[i].state == BLOCK_PINNED;
            if (after->store->core.blocks[i].content == CONTENT_BLANK ||
                after->store->core.blocks[i].role == ROLE_EMPTY)
                after->sim->blocks[i].program_fault = FAULT_ERROR;
        }
        after->sim->before = verify_after_second_cut;
        after->sim->context = after;
        rig_set_text(after, "a/later", "write");
        rig_free(after);
    }
}

START_TEST(a_block_that_a_weak_commit_retired_is_not_erased_even_as_a_last_resort)
{
    struct rig *rig = rig_new(medium(_i, 6));
    struct first_cut cut = {.rig = rig};
    uint64_t reclaimed;
    rig_put_all(rig, KEYS, 0, SIZE);
    while (rig->store->members.count < 2)
        rig_churn(rig, 1);
    rig->sim->before = cut_then_fail_the_free_blocks;
    rig->sim->context = &cut;
    ck_assert_int_eq(whole_defrag(rig->store, true, &reclaimed), 0);
    ck_assert_uint_gt(cut.pinned, 0);
    rig_free(rig);
}

/* Stops a run right after the first program in a new block, as a cut would that leaves it looking whole. */
struct ghost {
    const struct rig *rig;
    struct rig *after;
    uint32_t block;
};

static void cut_first_commit(void *context, const struct sim *sim, const struct sim_operation *operation)
{
    struct ghost *ghost = context;
    (void)sim;
    const struct log *log = &ghost->rig->store->log;
    /* The last program of the block's first commit. */
    if (!operation->data || operation->block == log->committed.head ||
        (ghost->after && operation->block != ghost->block))
        return;
    if (ghost->after)
        rig_free(ghost->after);
    ghost->after = rig_copy(ghost->rig);
    ghost->block = operation->block;
    sim_tear(ghost->after->sim, operation, TEAR_COMPLETE, 0, false);
}

static struct rig *run_until_a_block_opens(struct rig *rig, uint32_t *block)
{
    struct ghost ghost = {.rig = rig};
    rig->sim->before = cut_first_commit;
    rig->sim->context = &ghost;
    rig_churn(rig, 1);
    rig_free(rig);
    *block = ghost.block;
    return ghost.after;
}

/* One start sees a weak block and rewrites it, weakly too. The next sees neither, and goes on without them.
 * Then the rewrite shows again, with the highest sequence or one that has been given again. */
START_TEST(a_weak_block_that_hid_for_a_start_never_takes_the_log_back)
{
    bool hides_as_blank = _i % 2;
    uint32_t weak;
    uint32_t rewrite;
    struct rig *rig = rig_new("nor:4Kx12");
    rig_put_all(rig, KEYS, 0, SIZE);
    rig = run_until_a_block_opens(rig, &weak);
    rig_open(rig);
    rig = run_until_a_block_opens(rig, &rewrite);

    static uint8_t ghost[BLOCK_SIZE];
    uint8_t *bytes = sim_block_bytes(rig->sim, rewrite);
    memcpy(ghost, bytes, BLOCK_SIZE);
    memset(sim_block_bytes(rig->sim, weak) + 1, 0xFF, BLOCK_SIZE - 1);
    memset(bytes + !hides_as_blank, 0xFF, BLOCK_SIZE - !hides_as_blank);
    /* Keeps the hidden block from being the next that is used. */
    rig_open(rig);
    rig->store->core.blocks[rewrite].erase_count = 1000;
    uint32_t erases = rig->sim->blocks[rewrite].erases;

    ck_assert_int_eq(rig_set_text(rig, "a/later", "acknowledged"), 0);
    rig_churn(rig, _i / 2);
    ck_assert_int_eq(rig->sim->blocks[rewrite].erases == erases, hides_as_blank);
    uint64_t revision = store_revision(rig->store);
    struct store_entry before;
    ck_assert_int_eq(rig_get(rig, "churn/hot", &before), 0);

    if (hides_as_blank)
        memcpy(bytes, ghost, BLOCK_SIZE);
    rig_reboot(rig);
    struct store_entry after;
    ck_assert(rig_has_text(rig, "a/later", "acknowledged") && rig_has_all(rig, KEYS, 0, SIZE));
    ck_assert_int_eq(rig_get(rig, "churn/hot", &after), 0);
    ck_assert(after.version == before.version && store_revision(rig->store) >= revision);
    rig_free(rig);
}

/* The block in the middle was erased by a start that took the commit for torn. */
START_TEST(a_commit_that_spans_blocks_needs_all_of_them)
{
    struct rig *rig = rig_new("nor:4Kx12");
    rig_put_all(rig, 1, 0, 9000);
    ck_assert_int_eq(rig_put(rig, 0, 1, 9000), 0);
    uint8_t *middle = sim_block_bytes(rig->sim, rig->store->members.at[rig->store->members.count - 2]);
    memset(middle + (_i ? 0 : BLOCK_SIZE / 2), 0xFF, _i ? BLOCK_SIZE : BLOCK_SIZE / 2);
    rig_reboot(rig);
    ck_assert(rig_has(rig, 0, 0, 9000));
    ck_assert_uint_eq(rig_statistics(rig).damaged_records, 0);
    rig_free(rig);
}

/* Keeps the flash as it is when a new block has been given its header and little more. */
static void cut_after_the_header(void *context, const struct sim *sim, const struct sim_operation *operation)
{
    struct sim **cut = context;
    if (!operation->data || *cut)
        return;
    *cut = sim_copy(sim);
    sim_tear(*cut, operation, TEAR_PREFIX, HEADER_SIZE + 4, false);
}

/* One start sees a commit of three blocks as whole, and rewrites the last. The next ones see it as torn, and
 * reuse its blocks. Once the last is gone the rewrite stands, and it lists the one in the middle. */
START_TEST(a_rewrite_that_was_passed_over_is_erased_before_the_blocks_that_it_lists)
{
    uint32_t rewrite;
    struct rig *rig = rig_new(medium(_i, 12));
    rig_put_all(rig, 1, 0, 9000);
    ck_assert_int_eq(rig_put(rig, 0, 1, 9000), 0);
    uint32_t last = store_head(rig->store);
    uint32_t middle = rig->store->members.at[rig->store->members.count - 2];
    uint32_t end = rig->store->members.extents[last].end;
    rig_reboot(rig);
    rig = run_until_a_block_opens(rig, &rewrite);
    memset(sim_block_bytes(rig->sim, last) + end - 4, 0xFF, 4);

    for (int start = 0; start < 4; start++) {
        struct sim *cut = NULL;
        rig_open(rig);
        ck_assert(rig_has(rig, 0, 0, 9000) || rig_has(rig, 0, 1, 9000));
        ck_assert(!rig_statistics(rig).alarm);
        for (uint32_t i = 0; i < rig->store->core.layout.block_count; i++)
            rig->store->core.blocks[i].erase_count = i == (start == 0 ? middle : last) ? 1 : 9;
        rig->sim->before = cut_after_the_header;
        rig->sim->context = &cut;
        ck_assert_int_eq(rig_set_text(rig, "a/later", "write"), 0);
        rig_free(rig);
        rig = rig_around(cut);
    }
    rig_free(rig);
}

/* The block that the last commit retired is no use to a start until a later commit proves that one. */
START_TEST(a_store_whose_last_spare_fails_right_after_defrag_can_still_recover)
{
    struct rig *rig = rig_new(medium(_i, 3));
    rig_put_all(rig, 2, 0, SIZE);
    open_new_head(rig);
    ck_assert_int_eq(defrag_drain(rig->store, rig->store->members.at[0]), 0);
    uint32_t spare = free_blocks_choose(&rig->store->core, false);
    rig->sim->blocks[spare].erase_fault = FAULT_ERROR;
    blocks_note_suspect(&rig->store->core, spare);
    ck_assert_int_eq(recovery_run(rig->store, NULL, NULL), 0);
    ck_assert_uint_eq(rig_statistics(rig).bad_blocks, 1);
    rig_reboot(rig);
    ck_assert_int_eq(rig_put(rig, 0, 1, SIZE), 0);
    rig_free(rig);
}

/* Its confirmation was seen once, so the erase of its victim began; now the confirmation reads as blank. */
START_TEST(a_rewrite_stands_once_its_victim_is_half_erased)
{
    uint32_t rewrite;
    struct rig *rig = rig_new(medium(_i, 2));
    rig_put_all(rig, KEYS, 0, SIZE);
    rig = run_until_a_block_opens(rig, &rewrite);
    memset(sim_block_bytes(rig->sim, !rewrite) + 600, 0xFF, BLOCK_SIZE - 600);
    rig_open(rig);
    ck_assert(rig_has_all(rig, KEYS, 0, SIZE));
    rig_free(rig);
}

static bool erase_leaves_noise;

/* Keeps the flash as it is when the first erase has programmed its block to zeros, and then
 * perhaps begun to raise bits. */
static void cut_first_erase(void *context, const struct sim *sim, const struct sim_operation *operation)
{
    struct sim **cut = context;
    if (operation->data || *cut)
        return;
    *cut = sim_copy(sim);
    memset(sim_block_bytes(*cut, operation->block), 0, sim->flash.geometry.block_size);
    if (erase_leaves_noise)
        random_fill(&(*cut)->random, sim_block_bytes(*cut, operation->block), sim->flash.geometry.block_size);
    (*cut)->blocks[operation->block].spoilt = true;
}

START_TEST(cuts_in_erases_that_leave_zeros_or_noise_never_make_the_store_foreign)
{
    struct rig *rig = rig_new("nor:4Kx8");
    ck_assert_int_eq(rig_set_text(rig, "a/serial", "1234"), 0);
    erase_leaves_noise = _i;
    rig_reboot(rig);
    for (int cuts = 1; cuts <= 5; cuts++) {
        struct sim *cut = NULL;
        rig->sim->before = cut_first_erase;
        rig->sim->context = &cut;
        ck_assert_int_eq(rig_set_text(rig, "a/boots", "1"), 0);
        rig->sim->before = NULL;
        rig_free(rig);
        rig = rig_around(cut);
        rig->options.format_if_foreign = true;
        ck_assert_msg(rig_try_open(rig) == 0, "after %d cuts: %s", cuts, rig->why.text);
        ck_assert_msg(rig_has_text(rig, "a/serial", "1234"), "lost after %d cuts: %s", cuts, rig->log);
    }
    rig_free(rig);
}

/* After its closing mark, 1.0 may have begun any program, and a cut may have left no trace of it. */
START_TEST(a_closed_log_goes_on_in_place_only_after_an_orderly_writer)
{
    struct rig *rig = rig_new("nor:4Kx4");
    bool orderly = _i;
    log_set_flags(&rig->store->log, MANIFEST_ORDERLY, orderly ? MANIFEST_ORDERLY : 0);
    rig_put_all(rig, 2, 0, SIZE);
    rig_close(rig);
    rig_open(rig);
    uint64_t erases = rig->sim->flash.traffic.erases;
    ck_assert_int_eq(rig_put(rig, 0, 1, SIZE), 0);
    ck_assert_uint_eq(rig->sim->flash.traffic.erases - erases, !orderly);
    rig_free(rig);
}

static void has_first_entry(struct rig *after_cut, void *context)
{
    (void)context;
    ck_assert(rig_has(after_cut, 0, 0, SIZE));
}

/* The simulator refuses any program over a torn one, but for the same bytes. */
START_TEST(a_cut_in_or_after_a_closing_mark_leaves_a_head_that_is_safe_to_add_to)
{
    struct rig *rig = rig_new("nor:4Kx4");
    rig_put_all(rig, 1, 0, SIZE);
    rig_start_cutting(rig, has_first_entry, NULL);
    for (uint32_t boot = 0; boot < 4; boot++) {
        ck_assert_int_eq(store_seal(rig->store), 0);
        rig_reboot(rig);
        ck_assert_int_eq(rig_put(rig, 1, boot, SIZE), 0);
    }
    ck_assert_uint_gt(rig_stop_cutting(rig), 50);
    rig_free(rig);
}

/* A long run sets up its store only once. */
START_TEST(a_first_write_on_failing_flash_survives_cuts_within_cuts)
{
    struct scenario scenario = {.geometry = medium(_i, 2), .failing = true, .steps = 1, .depth = 2};
    struct cuts cuts = {0};
    for (uint64_t seed = 0; seed < 300; seed++) {
        struct world *world = world_new(&scenario, seed, &cuts);
        world->sim->glitch_odds = 8;
        world_free(world_run(world));
    }
    ck_assert_uint_gt(cuts.total, 3000);
}

/* It may be weak, and read as a whole commit on the next start. */
START_TEST(the_end_of_a_first_program_is_erased_before_anything_is_acknowledged)
{
    static const uint32_t offsets[] = {100, 300, 500};
    struct rig *rig = rig_new(medium(_i % MEDIA_COUNT, 6));
    rig_put_all(rig, 2, 0, RIG_VALUE_SIZE);
    rig_close(rig);
    memcpy(sim_block_bytes(rig->sim, 3) + offsets[_i / MEDIA_COUNT], "the rest", sizeof("the rest"));
    rig_open(rig);
    ck_assert_int_eq(rig_put(rig, 0, 0, RIG_VALUE_SIZE), 0);
    ck_assert_ptr_null(rig_find(rig, "the rest", sizeof("the rest")));
    ck_assert(!rig_statistics(rig).alarm);
    rig_free(rig);
}

START_TEST(stray_bits_after_the_end_of_the_log_are_no_alarm)
{
    struct rig *rig = rig_new("nor:4Kx4");
    rig_put_all(rig, 2, 0, RIG_VALUE_SIZE);
    rig_close(rig);
    uint8_t *last = rig_find(rig, rig_value(1, 0, RIG_VALUE_SIZE), RIG_VALUE_SIZE);
    last[300] = last[1500] = last[2500] = 0xFB;
    rig_open(rig);
    ck_assert(rig_has_all(rig, 2, 0, RIG_VALUE_SIZE) && !rig_statistics(rig).alarm);
    rig_put_all(rig, 80, 1, RIG_VALUE_SIZE);
    ck_assert_uint_eq(rig_statistics(rig).bad_blocks, 0);
    rig_free(rig);
}

static void tear_all_but_the_end(void *context, const struct sim *sim, const struct sim_operation *operation)
{
    struct rig *after = rig_copy(context);
    (void)sim;
    sim_tear(after->sim, operation, TEAR_SUFFIX, operation->size - SECTOR_SIZE, false);
    rig_open(after);
    ck_assert(after->store->log.unsettled);
    rig_free(after);
}

/* A start on NAND only samples the blank end of the head, and must not take this for a closed log. */
START_TEST(a_torn_program_behind_a_closing_mark_is_seen_if_only_its_last_page_shows)
{
    struct rig *rig = rig_new("nand:16Kx4,page=512");
    rig_put_all(rig, 1, 0, SIZE);
    ck_assert_int_eq(store_seal(rig->store), 0);
    uint64_t programs = rig->sim->flash.traffic.programs;
    rig->sim->before = tear_all_but_the_end;
    rig->sim->context = rig;
    ck_assert_int_eq(rig_put(rig, 0, 1, 400 + 512 * (size_t)_i), 0);
    rig->sim->before = NULL;
    ck_assert_uint_gt(rig->sim->flash.traffic.programs, programs);
    rig_free(rig);
}

void add_doubt_tests(TCase *tests)
{
    tcase_add_loop_test(tests, a_torn_program_behind_a_closing_mark_is_seen_if_only_its_last_page_shows, 0,
                        12);
    tcase_add_loop_test(tests, the_end_of_a_first_program_is_erased_before_anything_is_acknowledged, 0,
                        3 * MEDIA_COUNT);
    tcase_add_test(tests, stray_bits_after_the_end_of_the_log_are_no_alarm);
    tcase_add_loop_test(tests, a_closed_log_goes_on_in_place_only_after_an_orderly_writer, 0, 2);
    tcase_add_test(tests, a_cut_in_or_after_a_closing_mark_leaves_a_head_that_is_safe_to_add_to);
    tcase_add_loop_test(tests, a_first_write_on_failing_flash_survives_cuts_within_cuts, 0, MEDIA_COUNT);
    tcase_add_loop_test(tests, a_block_that_a_weak_commit_retired_is_not_erased_even_as_a_last_resort, 0,
                        MEDIA_COUNT);
    tcase_add_loop_test(tests, a_weak_block_that_hid_for_a_start_never_takes_the_log_back, 0, 6);
    tcase_add_loop_test(tests, a_commit_that_spans_blocks_needs_all_of_them, 0, 2);
    tcase_add_loop_test(tests, a_rewrite_that_was_passed_over_is_erased_before_the_blocks_that_it_lists, 0,
                        MEDIA_COUNT);
    tcase_add_loop_test(tests, a_store_whose_last_spare_fails_right_after_defrag_can_still_recover, 0,
                        MEDIA_COUNT);
    tcase_add_loop_test(tests, a_rewrite_stands_once_its_victim_is_half_erased, 0, MEDIA_COUNT);
    tcase_add_loop_test(tests, cuts_in_erases_that_leave_zeros_or_noise_never_make_the_store_foreign, 0, 2);
}
