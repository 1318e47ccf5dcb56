#include "decay.h"

#include "random.h"
#include "store/core/io.h"
#include "store/log/free_blocks.h"
#include "store/log/scan.h"
#include "store/state.h"
#include "whole_jobs.h"

#define PROBE_NAMESPACE "probe"
#define CUT_ODDS 3

struct trial {
    struct subject *subject;
    struct decay decay;
    struct sim *decayed; /* for the report */
    struct rig *rig;
    struct snapshot *found;   /* by the first start */
    bool must_erase_evidence; /* before the alarm can be written: the damaged block is the only free one */
};

static _Noreturn void fail_trial(const struct trial *trial, struct rig *rig, const char *what,
                                 const struct sighting *entry)
{
    static const char *const kinds[] = {"a flip", "a smudge", "blank", "noise"};
    uint32_t block_size = rig->sim->flash.geometry.block_size;
    struct sim *before = sim_copy(trial->subject->sim);
    fputs("Before the decay:\n", stderr);
    struct store_options options = {.key = trial->subject->key};
    store_inspect(&before->flash, &options, true, stderr, &rig->why);
    fputs("After it:\n", stderr);
    store_inspect(&trial->decayed->flash, &options, true, stderr, &rig->why);
    fputs("Now:\n", stderr);
    store_inspect(&rig->sim->flash, &rig->options, true, stderr, &rig->why);
    if (entry)
        fprintf(stderr, "%s/%s (handle %u), version %llu:\n", entry->ns, entry->name, entry->handle,
                (unsigned long long)entry->version);
    sim_fail("after %s (%u) in block %u at %u of %s log: %s", kinds[trial->decay.kind], trial->decay.size,
             trial->decay.address / block_size, trial->decay.address % block_size,
             trial->subject->store->log.unsettled ? "an open" : "a closed", what);
}

static uint32_t extent_of(struct decay decay)
{
    return decay.kind >= DECAY_BLANK ? decay.size : 1;
}

static bool overlaps(struct decay decay, uint32_t start, uint32_t end)
{
    return decay.address < end && start < decay.address + extent_of(decay);
}

/* Weak bits stay as they now read, since the truth was taken from them so. */
static struct rig *copy_of(struct subject *subject)
{
    struct sim frozen = *subject->sim;
    frozen.weak_count = frozen.glitch_odds = frozen.endurance = 0;
    frozen.zeroing = false;
    frozen.random = random_next(&subject->random);
    struct rig *rig = rig_around(sim_copy(&frozen));
    rig->options.key = subject->key;
    return rig;
}

static void set_in(struct trial *trial)
{
    struct decay decay = trial->decay;
    struct sim *sim = trial->rig->sim;
    uint8_t *bytes = sim->bytes + decay.address;
    struct sim_block *block = &sim->blocks[decay.address / sim->flash.geometry.block_size];
    if (decay.kind == DECAY_NOISE) {
        random_fill(&trial->subject->random, bytes, decay.size);
    } else if (decay.kind == DECAY_BLANK) {
        memset(bytes, 0xFF, decay.size);
        block->spoilt = false;
        block->torn.size = 0;
    } else {
        *bytes ^= (uint8_t)(1U << decay.size | (decay.kind == DECAY_SMUDGE ? 1U << (decay.size + 3) % 8 : 0));
    }
    /* To finish a closing mark that has decayed meanwhile is no fault of the store's. It fails on read-back.
     */
    if (trial->rig->store && trial->rig->store->log.resumable &&
        block_of(&trial->rig->store->core, decay.address) == store_head(trial->rig->store))
        block->next_offset = 0;
    trial->decayed = sim_copy(sim);
}

/* Nothing checks the mask of a `bits` value. */
static bool hits_a_mask(const struct subject *subject, struct decay decay)
{
    const struct catalog *catalog = &subject->store->catalog;
    INDEX_FOR_EACH (&catalog->index, item)
        if (item->type == KV_TYPE_BITS && catalog->core->codec.loose_bits &&
            overlaps(decay, item->location, item->location + item->length)) {
            struct store_entry entry;
            store_next(subject->store, NULL, item->version - 1, false, &entry);
            uint32_t mask = item->location + record_mask_offset(item->length, (uint32_t)entry.size);
            if (overlaps(decay, mask, mask + (uint32_t)entry.size))
                return true;
        }
    return false;
}

/* UBI gives zeros for noise, as for a torn page. */
static bool gives_zeros(const struct sim *sim)
{
    return sim->driver == DRIVER_UBI && sim->flash.geometry.nand;
}

static bool is_like_a_tear(const struct subject *subject, struct decay decay)
{
    const struct layout *layout = &subject->store->core.layout;
    bool splits_programs = log_program_end(&subject->store->core, 0) < layout->block_size;
    if (decay.kind != DECAY_NOISE)
        return decay.kind == DECAY_BLANK;
    return gives_zeros(subject->sim) ||
           (!splits_programs && decay.size > layout->unit && decay.size < layout->block_size);
}

/* A torn record that reads only with a correction does not vouch for a flawed one just before it. */
static uint32_t start_of_doubt(struct store *store)
{
    uint32_t start = store->log.doubt.start - 1;
    uint32_t previous = start;
    SCAN_CLEANUP struct scan scan;
    if (scan_init(&scan, &store->core) < 0)
        sim_fail("out of memory");
    scan_open(&scan, store_head(store));
    while (scan_next(&scan) != SCAN_END) {
        if (scan.corrected && scan.offset >= store->log.doubt.proven_end)
            return MIN(start, previous);
        previous = location_of(&store->core, scan.block, scan.offset);
    }
    return start;
}

/* Whether the decay leaves what a cut could have left, so that the log may end earlier with no alarm. */
static bool passes_for_a_cut(const struct subject *subject, struct decay decay)
{
    const struct store *store = subject->store;
    const struct core *core = &store->core;
    if (store->members.count == 0)
        return false;
    uint32_t block = block_of(core, decay.address);
    uint32_t head = store_head(store);
    const struct extent *extent = &store->members.extents[head];
    /* A flaw can make an unconfirmed rewrite stand, with what an earlier start made of the last commit. */
    bool has_newer = core->totals.next_sequence > head_sequence(store) + 1;
    if (has_newer && store->log.unsettled)
        return true;
    if (store->log.unsettled && block != head)
        return extent->safe_end == 0 && core->blocks[block].state == BLOCK_MEMBER;
    if (store->log.unsettled)
        return overlaps(decay, start_of_doubt(subject->store), location_of(core, head + 1, 0)) ||
               store->log.doubt.proven_end == HEADER_SIZE;

    return is_like_a_tear(subject, decay) &&
           overlaps(decay, store->log.doubt.start, location_of(core, head, extent->end));
}

/* A block that was kept for inspection has become the head, and the manifest before still says that it is
 * kept. */
static bool passes_for_old_damage(const struct trial *trial)
{
    uint32_t head = store_head(trial->subject->store);
    return trial->subject->truth->statistics.alarm &&
           head == block_of(&trial->rig->store->core, trial->decay.address) &&
           trial->rig->store->core.blocks[head].damaged && trial->rig->store->core.blocks[head].flaws == 0;
}

static bool is_reported_lost(const struct trial *trial, const struct sighting *entry)
{
    struct store_key key = sighting_key(entry);
    return trial->found->may_have_lost ||
           store_get(trial->rig->store, &key, &(struct store_entry){0}) == -EBADMSG;
}

static bool promises_immortals(const struct snapshot *snapshot)
{
    return snapshot->statistics.single_copy_immortals == 0;
}

/* With its head gone, the log may end in a deletion that a cut or a failure had left open. */
static bool ends_in_deletion(const struct trial *trial)
{
    struct store *store = trial->rig->store;
    SCAN_CLEANUP struct scan scan;
    if (scan_init(&scan, &store->core) < 0 || store->members.count == 0 ||
        trial->subject->store->core.blocks[store_head(store)].state == BLOCK_MEMBER)
        return false;
    scan_open(&scan, store_head(store));
    while (scan_next(&scan) != SCAN_END)
        if (scan.offset >= store->log.doubt.proven_end && scan.record.kind == RECORD_TOMBSTONE)
            return true;
    return false;
}

/* Returns whether any answer has changed. */
static bool judge_entries(const struct trial *trial, bool may_be_silent)
{
    const struct snapshot *truth = trial->subject->truth;
    const struct snapshot *found = trial->found;
    bool changed = false;
    for (const struct sighting *each = found->entries; each < found->entries + found->count; each++) {
        if (sighting_equals(each, snapshot_find(truth, each)))
            continue;
        changed = true;
        if (!each->damaged && !history_has(trial->subject->history, each))
            fail_trial(trial, trial->rig, "it was never written, or not in this namespace", each);
        if (!each->damaged && !each->doubtful && !sighting_is_nameless(each) && !may_be_silent)
            fail_trial(trial, trial->rig, "it is old or deleted, and not doubtful", each);
    }
    for (const struct sighting *each = truth->entries; each < truth->entries + truth->count; each++) {
        const struct sighting *now = snapshot_find(found, each);
        changed |= !now;
        if (each->immortal && !each->damaged && promises_immortals(truth) &&
            (!now || now->damaged || !now->immortal) && !ends_in_deletion(trial))
            fail_trial(trial, trial->rig, "an immortal is lost", each);
        if (!now && !may_be_silent && !is_reported_lost(trial, each))
            fail_trial(trial, trial->rig, "it is gone, and nothing says that keys may be lost", each);
    }
    return changed;
}

/* The only block of a log, turned to noise that happens to begin like a torn header. */
static bool passes_for_a_cut_format(const struct trial *trial)
{
    const struct store *store = trial->rig->store;
    uint32_t block = block_of(&store->core, trial->decay.address);
    return trial->subject->store->members.count == 1 && store->members.count == 0 &&
           trial->decay.kind == DECAY_NOISE && header_may_be_torn(sim_block_bytes(trial->rig->sim, block));
}

static void judge(const struct trial *trial)
{
    struct subject *subject = trial->subject;
    bool may_be_silent = passes_for_a_cut(subject, trial->decay) || passes_for_old_damage(trial) ||
                         passes_for_a_cut_format(trial) ||
                         (trial->decay.kind < DECAY_BLANK && hits_a_mask(subject, trial->decay));
    bool changed = judge_entries(trial, may_be_silent);
    bool alarm = trial->found->statistics.alarm;
    if (changed && !alarm && !may_be_silent)
        fail_trial(trial, trial->rig, "an answer has changed, and there is no alarm", NULL);
    if (trial->decay.kind == DECAY_FLIP && !may_be_silent &&
        (changed || alarm > subject->truth->statistics.alarm))
        fail_trial(trial, trial->rig, "one bit was not corrected", NULL);
    subject->tally->corrected += trial->found->statistics.corrected_records > 0;
    if (trial->found->statistics.read_only && !subject->truth->statistics.read_only) {
        /* What the lost manifests retired is back in the log: two blocks, unless the head has lost them all.
         */
        bool has_manifest = trial->rig->store->log.found_orderly;
        if ((has_manifest && free_blocks_count(&subject->store->core, 3) == 3) ||
            (trial->decay.kind == DECAY_FLIP && !may_be_silent))
            fail_trial(trial, trial->rig, trial->found->statistics.read_only, NULL);
        subject->tally->read_only++;
    }
    subject->tally->changed += changed;
    subject->tally->silent += changed && !alarm;
}

/* Returns whether the store has started. It may refuse to if the decay took all of the log, or every header.
 */
static bool begin(struct trial *trial)
{
    struct subject *subject = trial->subject;
    subject->tally->trials++;
    if (rig_try_open(trial->rig) < 0) {
        const struct store *store = subject->store;
        if ((trial->decay.kind == DECAY_FLIP && store->members.count > 0 && !store->log.unsettled) ||
            (store->catalog.immortals > 0 && promises_immortals(subject->truth)))
            fail_trial(trial, trial->rig, "the store does not open", NULL);
        return false;
    }
    trial->found = snapshot_take(trial->rig->store);
    judge(trial);
    return true;
}

static void end(struct trial *trial)
{
    free(trial->found);
    sim_free(trial->decayed);
    rig_free(trial->rig);
}

void decay_and_read(struct subject *subject, struct decay decay)
{
    struct trial trial = {.subject = subject, .decay = decay, .rig = copy_of(subject)};
    set_in(&trial);
    begin(&trial);
    end(&trial);
}

enum moment {
    AFTER_EARLY_CUT, /* before the alarm is on flash */
    AFTER_CUT,
    AFTER_WRITE,
    AFTER_PURGE,
};

/* A cut in the repair may bring out another doubtful value, or a deleted entry that is damaged. So may the
 * repair, for a damaged immortal in chunks. */
static bool may_differ(const struct trial *trial, const struct sighting *then, const struct sighting *now,
                       enum moment moment)
{
    const struct sighting *truth = snapshot_find(trial->subject->truth, now);
    bool was_damaged_immortal =
        then && then->damaged && then->immortal && truth &&
        strlen(truth->name) + truth->size > trial->subject->store->core.codec.chunk_size;
    return now->doubtful && (moment <= AFTER_CUT || was_damaged_immortal) &&
           (now->damaged ? !then : history_has(trial->subject->history, now));
}

/* With a torn block erased, a start may be able to tell that the lost one was not the newest. */
static bool was_doubted_in_vain(const struct trial *trial, const struct sighting *now, enum moment moment)
{
    const struct sighting *truth = snapshot_find(trial->subject->truth, now);
    return moment == AFTER_EARLY_CUT && sighting_equals(now, truth) && !truth->doubtful;
}

/* What the first start has found stays so, and until a purge its doubts and its alarm do too. */
static struct snapshot *check_again(const struct trial *trial, struct rig *rig, enum moment moment)
{
    bool purged = moment == AFTER_PURGE;
    const struct snapshot *first = trial->found;
    struct snapshot *now = snapshot_take(rig->store);
    bool has_damaged = false;
    rig_self_check(rig);
    for (const struct sighting *each = now->entries; each < now->entries + now->count; each++) {
        const struct sighting *then = snapshot_find(first, each);
        has_damaged |= each->damaged;
        if (strcmp(each->ns, PROBE_NAMESPACE) != 0 && !sighting_equals(each, then) &&
            !may_differ(trial, then, each, moment))
            fail_trial(trial, rig, "it differs from what the first start found", each);
        if (then && !each->damaged && (purged ? each->doubtful : each->doubtful < then->doubtful) &&
            !was_doubted_in_vain(trial, each, moment))
            fail_trial(trial, rig, purged ? "it is doubtful after a purge" : "it is no longer doubtful",
                       each);
    }
    for (const struct sighting *each = first->entries; each < first->entries + first->count; each++)
        if (!snapshot_find(now, each) && !(each->damaged && (purged || now->may_have_lost)))
            fail_trial(trial, rig, "the first start found it, and now it is gone", each);
    if (purged ? now->statistics.alarm && !has_damaged && now->statistics.entries == now->count
               : now->statistics.alarm < first->statistics.alarm || now->may_have_lost < first->may_have_lost)
        fail_trial(trial, rig, purged ? "the alarm outlasts a purge" : "the alarm has not lasted", NULL);
    return now;
}

static void cut(void *context, const struct sim *sim, const struct sim_operation *operation)
{
    struct trial *trial = context;
    const struct store *store = trial->rig->store;
    bool alarm_is_safe = !catalog_alarm_is_due(&store->catalog) && !store->log.confirm_due;
    if (!random_one_in(&trial->subject->random, CUT_ODDS) || (trial->must_erase_evidence && !alarm_is_safe))
        return;
    (void)sim;
    struct rig *after = rig_copy(trial->rig);
    after->sim->random = random_next(&trial->subject->random);
    sim_tear_at_random(after->sim, operation);
    trial->subject->tally->cuts++;
    /* With its only sound header torn, a store is refused; or blank, if it holds no entry. */
    if (rig_try_open(after) == 0 && (store_revision(after->store) > 0 || store->catalog.entries > 0))
        free(check_again(trial, after, alarm_is_safe ? AFTER_CUT : AFTER_EARLY_CUT));
    else if (!after->store && trial->subject->store->members.count > 0 &&
             store->core.layout.block_count - store->core.totals.bad > 2)
        fail_trial(trial, after, "the store does not open after a cut", NULL);
    rig_free(after);
}

static void write_probe(struct trial *trial)
{
    struct rig *rig = trial->rig;
    int result = rig_set_text(rig, PROBE_NAMESPACE "/key", "value");
    struct store_entry entry;
    if (result == 0 && rig_get(rig, PROBE_NAMESPACE "/key", &entry) == 0)
        history_add(trial->subject->history, &entry);
    if (result == -ENOSPC)
        result = rig_finish(rig, store_begin(rig->store));
    if (result < 0)
        fail_trial(trial, rig, store_error(rig->store)->why.text, NULL);
}

static void defrag(struct trial *trial, bool purge)
{
    if (whole_defrag(trial->rig->store, purge, &(uint64_t){0}) < 0)
        fail_trial(trial, trial->rig, store_error(trial->rig->store)->why.text, NULL);
}

static void rekey(struct trial *trial)
{
    struct rig *rig = trial->rig;
    const uint8_t *key = rig->options.key ? NULL : (const uint8_t *)"another key, of thirty-two bytes";
    int result = store_rekey(&rig->sim->flash, &rig->options, key, &rig->why);
    if (result == 0)
        rig->options.key = key;
    else if (result != -ENOSPC)
        fail_trial(trial, rig, rig->why.text, NULL);
}

/* A lost copy has been replaced by now, so the immortals outlive another loss. */
static void decay_again(const struct trial *trial, const struct snapshot *truth)
{
    struct subject subject = *trial->subject;
    subject.sim = trial->rig->sim;
    subject.store = trial->rig->store;
    subject.key = trial->rig->options.key;
    subject.truth = truth;
    subject.tally = &(struct decay_tally){0};
    decay_and_read(&subject, decay_at_random(&subject));
}

static void go_on(struct trial *trial)
{
    struct rig *rig = trial->rig;
    uint64_t *random = &trial->subject->random;
    rig_self_check(rig);
    /* Until a write is acknowledged, the last commit may come back. */
    rig->sim->before = passes_for_a_cut(trial->subject, trial->decay) ? NULL : cut;
    rig->sim->context = trial;
    trial->must_erase_evidence =
        free_blocks_choose(&rig->store->core, false) == block_of(&rig->store->core, trial->decay.address) ||
        rig->store->members.count == 0;
    if (random_one_in(random, 2))
        rig_idle(rig);
    write_probe(trial);
    rig_idle(rig);
    if (random_one_in(random, 4))
        defrag(trial, false);
    free(check_again(trial, rig, AFTER_WRITE));
    rig->sim->before = NULL;

    rig_close(rig);
    if (KVD_ENCRYPTION && random_one_in(random, 8))
        rekey(trial);
    rig_open(rig);
    struct snapshot *now = check_again(trial, rig, AFTER_WRITE);
    decay_again(trial, now);
    free(trial->found);
    trial->found = now;
    defrag(trial, true);
    rig_reboot(rig);
    free(check_again(trial, rig, AFTER_PURGE));
}

/* On flash that is worn out, a start may find no block to recover into. */
static bool has_a_block_left(const struct subject *subject)
{
    return free_blocks_choose(&subject->store->core, false) != NO_BLOCK;
}

void decay_and_go_on(struct subject *subject, struct decay decay)
{
    struct trial trial = {.subject = subject, .decay = decay, .rig = copy_of(subject)};
    set_in(&trial);
    /* The rest of a factory reset would clear the alarm. */
    if (begin(&trial) && !trial.found->statistics.read_only && has_a_block_left(subject) &&
        !store_has_job(trial.rig->store))
        go_on(&trial);
    end(&trial);
}

void decay_while_open(struct subject *subject, struct decay decay)
{
    struct trial trial = {.subject = subject, .decay = decay, .rig = copy_of(subject)};
    struct rig *rig = trial.rig;
    rig_open(rig);
    set_in(&trial);
    if (!subject->truth->statistics.read_only && has_a_block_left(subject) && !store_has_job(rig->store)) {
        for (uint32_t left = random_one_in(&subject->random, 2) * rig->store->core.layout.block_count;
             left > 0; left--)
            store_patrol_step(rig->store);
        rig_idle(rig);
        defrag(&trial, false);
        rig_idle(rig);
        rig_self_check(rig);
    }
    rig_close(rig);
    begin(&trial);
    end(&trial);
}

struct decay decay_at_random(struct subject *subject)
{
    const struct members *members = &subject->store->members;
    const struct flash_geometry *geometry = &subject->sim->flash.geometry;
    uint64_t *random = &subject->random;
    uint32_t block = random_below(random, geometry->block_count);
    uint32_t offset = random_below(random, geometry->block_size);
    if (members->count > 0 && !random_one_in(random, 8)) {
        block = members->at[random_below(random, members->count)];
        offset %= members->extents[block].end;
    }
    struct decay decay = {random_below(random, DECAY_KINDS), block * geometry->block_size + offset,
                          random_below(random, 8)};
    if (gives_zeros(subject->sim) && decay.kind < DECAY_BLANK)
        decay.kind = DECAY_NOISE;
    if (decay.kind >= DECAY_BLANK) {
        uint32_t page = MAX(geometry->page_size, SECTOR_SIZE);
        uint32_t sizes[] = {geometry->block_size, page, page % SECTOR_SIZE == 0 ? SECTOR_SIZE : page};
        decay.size = sizes[random_below(random, 3)];
        decay.address -= offset % decay.size;
        decay.size = MIN(decay.size, geometry->block_size - decay.address % geometry->block_size);
    }
    return decay;
}
