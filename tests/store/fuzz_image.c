/* Opens, reads and writes a store that the input describes. Checksums are made valid, so that the fuzzer
 * gets past them, and can then spoil single bytes. */
#include "rig.h"
#include "store/codec/header.h"
#include "store/codec/record.h"
#include "whole_jobs.h"

#define BLOCK_SIZE 4096U
#define BLOCKS 4U
#define IDENTITY 7U

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

struct builder {
    struct reader input;
    struct sim *sim;
    struct codec codec;
    uint8_t *block;
    struct place place;
    uint32_t link;
};

static uint32_t take(struct builder *builder, size_t size)
{
    return (uint32_t)read_fixed(&builder->input, size);
}

static void put_header(struct builder *builder)
{
    uint32_t position = take(builder, 1) % BLOCKS;
    uint32_t choice = take(builder, 1);
    struct header header = {.format = HEADER_FORMAT,
                            .role = (enum block_role)(choice % 3),
                            .identity = IDENTITY + (choice > 250),
                            .sequence = take(builder, 1),
                            .geometry = builder->sim->flash.geometry,
                            .position = choice > 240 ? choice % 8 : position,
                            .erase_count = take(builder, 1) << choice % 25,
                            .erase_total = choice << choice % 25,
                            .link = builder->link};
    builder->block = sim_block_bytes(builder->sim, position);
    builder->place = (struct place){header.sequence, HEADER_SIZE};
    header_encode(&header, NULL, builder->block);
}

static void put_record(struct builder *builder, enum record_kind kind, uint32_t flags)
{
    static uint8_t filler[BLOCK_SIZE];
    static const char name[KV_NAME_MAX + 1] = {[0 ... KV_NAME_MAX - 1] = 'n'};
    struct record record = {.kind = kind, .version = take(builder, 1), .name = name, .data = filler};
    uint32_t shape = take(builder, 1);
    record.ns = shape & 3;
    record.number = shape >> 2 & 1;
    record.handle = shape & 8 ? take(builder, 1) << shape % 25 : 0;
    record.name_size = (uint8_t)(shape & 16 ? take(builder, 1) : shape >> 6);
    if (kind <= RECORD_LOSS && record.handle != 0)
        record.name_size = 0;
    record.key_hash = record_key_hash(&builder->codec, &record);
    record.immortal = kind <= RECORD_LOSS && (shape & 32);

    if (kind == RECORD_VALUE) {
        record.type = 1 + take(builder, 1) % KV_TYPE_BITS;
        record.size =
            record_type_size(record.type) ?: take(builder, 2) % (record_size_limit(record.type) + 1);
    } else if (kind == RECORD_CHUNK) {
        record.size = take(builder, 2) % (builder->codec.chunk_size + 1);
        record.number += shape & 32 ? CHUNK_TYPE_NOTE + (shape & 14) : 0;
    } else if (kind == RECORD_ALARM) {
        record = record_alarm(record.version);
    } else if (kind == RECORD_MANIFEST) {
        record.size = take(builder, 1);
        record.data = read_bytes(&builder->input, record.size) ?: filler;
    }
    if (!builder->block || builder->place.offset + record_length(&builder->codec, &record) > BLOCK_SIZE)
        return;

    uint8_t *bytes = builder->block + builder->place.offset;
    struct draft draft = record_draft(&builder->codec, &record, bytes);
    builder->link = record_seal(&builder->codec, builder->place, &draft, flags & 1, flags & 2, bytes);
    builder->place.offset += draft.length;
    if (flags & 2)
        builder->place.offset = round_up(builder->place.offset, builder->sim->flash.geometry.page_size);
}

static void use(struct rig *rig)
{
    struct store_entry entry = {0};
    uint64_t count;
    while (store_next(rig->store, NULL, entry.version, true, &entry) == 0)
        continue;
    rig_statistics(rig);
    rig_self_check(rig);
    store_patrol_step(rig->store);
    rig_self_check(rig);
    if (store_begin(rig->store) == 0)
        rig_finish(rig, store_clear(rig->store, "n", &count));
    rig_self_check(rig);
    for (int step = 0; step < 8 && store_has_idle_work(rig->store); step++)
        store_idle_step(rig->store);
    rig_delete(rig, "nn/n");
    rig_self_check(rig);

    /* Whatever it was, a store that acknowledges a write must keep it. */
    if (rig_set_text(rig, "fuzz/key", "value") < 0)
        return;
    whole_defrag(rig->store, true, &count);
    rig_self_check(rig);
    rig_reboot(rig);
    rig_self_check(rig);
    if (!rig_has_text(rig, "fuzz/key", "value"))
        sim_fail("an acknowledged write is gone");
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static const char *const geometries[] = {"nor:4Kx4", "nor:4Kx4,write=16", "nand:4Kx4,page=512"};
    static FILE *nowhere;
    struct builder builder = {.input = {.data = data, .size = size}};
    uint32_t kind = take(&builder, 1) % 3;
    builder.sim = sim_new(geometries[kind], 1);
    builder.codec = (struct codec){.identity = IDENTITY, .chunk_size = 320, .loose_bits = kind == 0};

    while (builder.input.position < size && !builder.input.failed) {
        uint32_t step = take(&builder, 1);
        if (step % 16 == 15) {
            uint32_t address = take(&builder, 2) % (BLOCKS * BLOCK_SIZE);
            builder.sim->bytes[address] = (uint8_t)take(&builder, 1);
        } else if (step % 16 >= 13) {
            put_header(&builder);
        } else {
            put_record(&builder, step % 16 > RECORD_ALARM ? RECORD_VALUE : step % 16, step >> 4);
        }
    }
    sim_adopt_bytes(builder.sim);

    struct rig *rig = rig_around(builder.sim);
    nowhere = nowhere ?: fopen("/dev/null", "w");
    store_inspect(&rig->sim->flash, &rig->options, true, nowhere, &rig->why);
    if (rig_try_open(rig) == 0)
        use(rig);
    rig_free(rig);
    return 0;
}
