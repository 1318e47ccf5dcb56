#include "store/core/core.h"

#include <stdarg.h>

#include "store/codec/entropy.h"

#define CLAMP(value, low, high) MIN(MAX(value, low), high)
/* For all of a manifest but its lists: the revision, the fields, and what the lists may overrun their budget
 * by. */
#define MANIFEST_FIELDS_ROOM 38U
#define SMALL_UNIT 64U

void core_report(const struct core *core, int priority, const char *format, ...)
{
    if (!core->hooks.log)
        return;
    char message[256];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(message, sizeof(message), format, arguments);
    va_end(arguments);
    core->hooks.log(core->hooks.context, priority, message);
}

void core_progress(const struct core *core)
{
    if (core->hooks.progress)
        core->hooks.progress(core->hooks.context);
}

int core_fail_after_effect(struct core *core, const char *effect)
{
    struct failure cause = core->error.why;
    return core_fail(core, -EIO, "%s: %s", effect, cause.text);
}

int core_out_of_memory(struct core *core)
{
    return core_fail(core, -ENOMEM, "out of memory");
}

void core_set_unit(struct core *core, uint32_t unit)
{
    struct layout *layout = &core->layout;
    struct record manifest = {.kind = RECORD_MANIFEST};
    struct record mark = {.kind = RECORD_MARK};

    layout->unit = unit;
    layout->list_budget = CLAMP(layout->block_size / 128, 64U, 1024U);
    layout->manifest_room =
        record_length(&core->codec, &manifest) + MANIFEST_FIELDS_ROOM + layout->list_budget;
    layout->mark_room = round_up(record_length(&core->codec, &mark), unit);
    layout->closing_room = unit <= SMALL_UNIT ? layout->mark_room : 0;
    /* A rewritten block needs its header, its manifest, and a write unit for the commit that confirms it. */
    layout->fill_limit = layout->block_size - HEADER_SIZE - layout->manifest_room - layout->mark_room;
    core->codec.loose_bits = unit == 1 && !core->codec.cipher;
    core->other_codec.loose_bits = unit == 1 && !core->other_codec.cipher;
}

int fail_read_only(struct core *core)
{
    return core_fail(core, -EROFS, "%s", core->read_only);
}

void core_set_read_only(struct core *core, const char *why)
{
    if (!core->read_only)
        core->read_only = why;
}

void core_set_identity(struct core *core, uint64_t identity)
{
    core->codec.identity = core->other_codec.identity = identity;
}

static int take_key(struct core *core, struct codec *codec, const uint8_t *key)
{
    int result = key ? cipher_new(&codec->cipher, key) : 0;
    if (result == -ENOMEM)
        return core_out_of_memory(core);
    return result < 0
               ? core_fail(core, result, "this kvd was built without encryption; build it with libsodium")
               : 0;
}

int core_add_other_key(struct core *core, const uint8_t *key)
{
    core->other_codec =
        (struct codec){.identity = core->codec.identity, .chunk_size = core->codec.chunk_size};
    core->has_other_codec = true;
    return take_key(core, &core->other_codec, key);
}

void core_swap_codecs(struct core *core)
{
    struct codec codec = core->codec;
    core->codec = core->other_codec;
    core->other_codec = codec;
    core_set_unit(core, core->layout.unit);
}

void core_set_rekeying(struct core *core, bool rekeying)
{
    core->rekeying = rekeying;
}

int core_init(struct core *core, struct flash *flash, struct window window,
              const struct store_options *options)
{
    const struct flash_geometry *geometry = &flash->geometry;
    uint32_t chunk_size = CLAMP(geometry->block_size / 32, 320U, 4096U);
    *core = (struct core){.flash = flash,
                          .hooks = options->hooks,
                          .codec = {.identity = options->identity, .chunk_size = chunk_size},
                          .layout = {.first_block = window.first,
                                     .block_size = geometry->block_size,
                                     .block_count = window.count,
                                     .record_max = chunk_size + RECORD_OVERHEAD_MAX},
                          .read_only = options->read_only ? "kvd was started read-only" : flash->read_only,
                          .totals.next_sequence = 1,
                          .blocks = calloc(window.count, sizeof(struct block)),
                          .io.scratch = malloc(FLASH_PAGE_SIZE_MAX),
                          .buffer = malloc(2 * FLASH_PAGE_SIZE_MAX + chunk_size + RECORD_OVERHEAD_MAX)};
    if (options->identity == 0)
        entropy_fill(&core->codec.identity, sizeof(core->codec.identity));

    if (!core->blocks || !core->io.scratch || !core->buffer)
        return core_out_of_memory(core);
    int result = take_key(core, &core->codec, options->key);
    if (result < 0)
        return result;
    core_set_unit(core, options->subpages ? geometry->subpage_size : geometry->page_size);
    return 0;
}

void core_release(struct core *core)
{
    cipher_free(core->codec.cipher);
    cipher_free(core->other_codec.cipher);
    free(core->buffer);
    free(core->io.scratch);
    free(core->blocks);
}
