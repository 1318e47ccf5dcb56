#include "store/background/seal.h"

#include "store/gc/defrag.h"
#include "store/gc/duplicate.h"
#include "store/gc/purge.h"
#include "store/gc/recovery.h"

#define NOR_SECONDS 2U
/* A mark costs a page there, which updates a minute apart should not pay. */
#define NAND_SECONDS 180U
/* What has not changed for a day is worth an erase, to bring its second copy up to date. */
#define REST_SECONDS (24U * 60 * 60)

static int close_log(struct store *store, void *restate)
{
    int result = log_close(&store->log, *(const bool *)restate);
    if (result < 0 || store->log.closed)
        return result;
    return defrag_collect(store, store_head(store)) ?: log_close(&store->log, false);
}

int seal_log(struct store *store, bool restate)
{
    return store->log.closed && !catalog_alarm_is_due(&store->catalog)
               ? 0
               : recovery_run(store, close_log, &restate);
}

static int duplicate(struct store *store, void *haste)
{
    return duplicate_step(store, *(const enum duplication_haste *)haste);
}

static int duplicate_all(struct store *store, enum duplication_haste haste)
{
    int result = 0;
    for (uint32_t left = 2 * store->core.layout.block_count;
         result >= 0 && left > 0 && duplicate_has_work(store, haste); left--)
        result = recovery_run(store, duplicate, &haste);
    return MIN(result, 0);
}

static bool may_seal(const struct store *store)
{
    return store->log.writable && !store->core.read_only && !purge_is_due(store);
}

uint32_t store_seal_delay(const struct store *store)
{
    if (!may_seal(store))
        return 0;
    if (!store->log.closed)
        return store->core.flash->geometry.nand ? NAND_SECONDS : NOR_SECONDS;
    return duplicate_has_lag(store) ? REST_SECONDS : 0;
}

int store_seal(struct store *store)
{
    if (!may_seal(store))
        return 0;
    int result = store->log.closed ? duplicate_all(store, DUPLICATE_ALL) : 0;
    return result ?: seal_log(store, false);
}

void seal_for_stop(struct store *store)
{
    if (may_seal(store) && duplicate_all(store, DUPLICATE_AS_DUE) == 0)
        (void)seal_log(store, true);
}
