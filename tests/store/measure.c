#include "measure.h"

#include "random.h"

#define START_SAMPLES 64U
#define FILL_BATCH 64U

struct run {
    const struct load *load;
    struct rig *rig;
    struct figures figures;
    uint32_t value_size;
    uint32_t generation;
    uint64_t updates;
};

static void commit_updates(struct run *run)
{
    struct rig *rig = run->rig;
    uint64_t erases = rig->sim->flash.traffic.erases;
    int result = store_begin(rig->store);
    for (uint32_t i = 0; i < MAX(run->load->writers, 1) && result == 0; i++, run->updates++)
        result = rig_stage(rig, random_below(&rig->random, run->load->hot_keys ?: run->figures.keys),
                           ++run->generation, run->value_size);
    if (rig_finish(rig, result) < 0)
        sim_fail("an update failed: %s", store_error(rig->store)->why.text);
    run->figures.erases_waited = MAX(run->figures.erases_waited, rig->sim->flash.traffic.erases - erases);
    if (run->load->idle)
        rig_idle(rig);
}

static void boot_and_update(struct run *run)
{
    struct rig *rig = run->rig;
    commit_updates(run);
    if (run->load->boot_end == BOOT_IDLE_THEN_CUT) {
        rig_idle(rig);
        if (store_seal(rig->store) < 0)
            sim_fail("sealing failed: %s", store_error(rig->store)->why.text);
    } else if (run->load->boot_end == BOOT_STOP) {
        rig_close(rig);
    }
    rig_reboot(rig);
}

static void sample_start(struct run *run)
{
    struct rig *copy = rig_copy(run->rig);
    struct store_entry entry;
    copy->sim->flash.traffic.bytes_read = copy->sim->pages_read = 0;
    rig_open(copy);
    uint64_t opened = copy->sim->flash.traffic.bytes_read;
    if (rig_get(copy, rig_numbered(0), &entry) < 0)
        sim_fail("an entry is gone");
    run->figures.get_bytes = MAX(run->figures.get_bytes, copy->sim->flash.traffic.bytes_read - opened);
    run->figures.start_bytes = MAX(run->figures.start_bytes, copy->sim->flash.traffic.bytes_read);
    run->figures.start_pages = MAX(run->figures.start_pages, copy->sim->pages_read);
    rig_free(copy);
}

static void populate(struct run *run)
{
    struct rig *rig = run->rig;
    uint32_t keys = run->load->keys;
    if (keys == 0) {
        rig_put_all(rig, 1, 0, run->value_size);
        uint64_t one = rig_statistics(rig).used_bytes;
        rig_put_all(rig, 2, 0, run->value_size);
        struct store_statistics two = rig_statistics(rig);
        keys = (uint32_t)(two.capacity_bytes * run->load->percent / 100 / (two.used_bytes - one));
    }
    rig_put_all(rig, keys, 0, run->value_size);
    run->figures.keys = keys;
}

static void measure_wear(struct run *run)
{
    const struct sim *sim = run->rig->sim;
    uint32_t most = 0;
    for (uint32_t i = 0; i < sim->flash.geometry.block_count; i++)
        most = MAX(most, sim->blocks[i].erases);
    run->figures.wear_mean = (double)sim->flash.traffic.erases / sim->flash.geometry.block_count;
    run->figures.wear_spread = most / run->figures.wear_mean;
}

struct figures measure_load(const struct load *load)
{
    struct run run = {
        .load = load, .rig = rig_new(load->geometry), .value_size = load->value_size ?: RIG_VALUE_SIZE};
    const struct flash *flash = &run.rig->sim->flash;
    uint64_t lap = flash->geometry.block_count;

    populate(&run);
    for (uint64_t until = flash->traffic.erases + 2 * lap; flash->traffic.erases < until;)
        commit_updates(&run);

    if (load->boots > 0)
        boot_and_update(&run);

    struct flash_traffic before = flash->traffic;
    uint64_t erases = (load->laps ?: 4) * lap;
    run.updates = run.figures.erases_waited = 0;
    /* From one erase to another, so that erased and programmed bytes are counted over whole blocks. */
    while (load->boots > 0 ? run.updates < load->boots : flash->traffic.erases - before.erases < erases)
        (load->boots > 0 ? boot_and_update : commit_updates)(&run);
    run.figures.programmed =
        (double)(flash->traffic.bytes_programmed - before.bytes_programmed) / (double)run.updates;
    run.figures.erased =
        (double)(flash->traffic.erases - before.erases) * flash->geometry.block_size / (double)run.updates;
    measure_wear(&run);

    /* At even steps through the filling of two blocks, since what a start reads rises and falls with that. */
    uint32_t samples = run.figures.keys > REFERENCE_KEYS || load->value_size > 0 ? 2 : START_SAMPLES;
    for (uint32_t sample = 0; sample < samples; sample++) {
        uint64_t until = flash->traffic.bytes_programmed + 2 * flash->geometry.block_size / START_SAMPLES;
        while (flash->traffic.bytes_programmed < until)
            commit_updates(&(struct run){load, run.rig, run.figures, run.value_size, ++run.generation, 0});
        sample_start(&run);
    }
    rig_free(run.rig);
    return run.figures;
}

double measure_capacity(const char *geometry)
{
    struct rig *rig = rig_new(geometry);
    uint32_t count = 0;
    for (int result = 0; result == 0; count += result == 0 ? FILL_BATCH : 0) {
        result = store_begin(rig->store);
        for (uint32_t i = 0; i < FILL_BATCH && result == 0; i++)
            result = rig_stage(rig, count + i, 0, RIG_VALUE_SIZE);
        result = rig_finish(rig, result);
    }
    count = rig_fill(rig, count, RIG_VALUE_SIZE);
    double share = count * (16.0 + RIG_VALUE_SIZE) / (double)sim_size(rig->sim);
    rig_free(rig);
    return share;
}
