#include "store/mount/keys.h"

#include "store/core/blocks.h"

static bool was_written_with(const struct codec *codec, const struct header *header, const uint8_t *bytes)
{
    if (!codec->cipher)
        return !(header->features & FEATURE_ENCRYPTED);
    return header_is_signed_by(bytes, codec->cipher);
}

bool keys_match(struct core *core, uint32_t block, const struct header *header, const uint8_t *bytes)
{
    if (was_written_with(&core->codec, header, bytes))
        return true;
    bool other = core->has_other_codec && was_written_with(&core->other_codec, header, bytes);
    blocks_set_other_key(core, block, other);
    return other;
}

int keys_refuse(struct core *core, const struct header *newest)
{
    /* A rekey starts with the new key in `codec`. */
    bool has_key = (core->has_other_codec ? core->other_codec : core->codec).cipher;
    if (!has_key)
        return core_fail(core, -ENOKEY, "the store is encrypted; give its key with --key-file or KeyFile=");
    if (!(newest->features & FEATURE_ENCRYPTED))
        return core_fail(core, -EKEYREJECTED,
                         "a key was given, but the store is not encrypted; leave the key out, or encrypt "
                         "the store with 'kvd rekey'");
    return core_fail(core, -EKEYREJECTED, "the key is not this store's; nothing was changed");
}

int keys_refuse_unfinished(struct core *core, bool all_match)
{
    if (!core->has_other_codec)
        return core_fail(
            core, -EKEYEXPIRED,
            "a change of the store's key was cut short. Nothing is lost: run the same 'kvd rekey' "
            "command again");
    return all_match ? 0
                     : core_fail(core, -EKEYREJECTED,
                                 "a change of the store's key was cut short, and these are not its two keys; "
                                 "nothing was changed. Run the same command as then");
}
