#include "server/view/accounts.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "system/clock.h"
#include "wire/cache.h"

/* So many accounts may outlast their namespaces, or as many as there are of the others. */
#define SPARE_ACCOUNTS 256

static struct account **bucket_of(const struct accounts *accounts, const char *ns)
{
    return &accounts->buckets[kvwire_cache_hash(ns) % accounts->bucket_count];
}

struct account *accounts_find(const struct accounts *accounts, const char *ns)
{
    struct account *account = accounts->count > 0 ? *bucket_of(accounts, ns) : NULL;
    while (account && strcmp(account->ns, ns) != 0)
        account = account->next;
    return account;
}

static void insert(struct accounts *accounts, struct account *account)
{
    struct account **bucket = bucket_of(accounts, account->ns);
    account->next = *bucket;
    *bucket = account;
    accounts->count++;
}

/* Returns them all, as one chain. */
static struct account *take_all(struct accounts *accounts)
{
    struct account *all = NULL;
    for (size_t i = 0; i < accounts->bucket_count; i++) {
        for (struct account *account; (account = accounts->buckets[i]); all = account) {
            accounts->buckets[i] = account->next;
            account->next = all;
        }
    }
    accounts->count = 0;
    return all;
}

static void grow(struct accounts *accounts)
{
    size_t count = 2 * accounts->bucket_count + 7;
    struct account **buckets = calloc(count, sizeof(void *));
    if (!buckets)
        return;
    struct account *all = take_all(accounts);
    free(accounts->buckets);
    accounts->buckets = buckets;
    accounts->bucket_count = count;
    for (struct account *next; all; all = next) {
        next = all->next;
        insert(accounts, all);
    }
}

static struct account *obtain(struct accounts *accounts, const char *ns)
{
    struct account *account = accounts_find(accounts, ns);
    if (account)
        return account;
    if (accounts->count >= accounts->bucket_count)
        grow(accounts);
    size_t size = strlen(ns) + 1;
    account = accounts->buckets ? calloc(1, sizeof(*account) + size) : NULL;
    if (account) {
        memcpy(account->ns, ns, size);
        insert(accounts, account);
    }
    return account;
}

/* When the account would be paid off, with so many bytes more. One large write owes two periods at most. */
static uint64_t paid_off_with(const struct account *account, struct write_rate rate, uint64_t bytes,
                              uint64_t now)
{
    double periods = (double)bytes / (double)rate.bytes;
    uint64_t time = (uint64_t)((periods < 2 ? periods : 2) * (double)(rate.seconds * SECONDS));
    return (account->paid_off_at > now ? account->paid_off_at : now) + time;
}

bool accounts_allow(struct accounts *accounts, const char *ns, uint64_t bytes)
{
    struct write_rate rate = policy_rule(accounts->policy, ns)->write_rate;
    if (rate.bytes == 0)
        return true;
    struct account *account = bytes <= rate.bytes ? obtain(accounts, ns) : NULL;
    if (!account) {
        accounts->refusal = bytes <= rate.bytes ? -ENOMEM : -E2BIG;
        return false;
    }

    if (account->staged_round != accounts->round)
        account->staged = 0;
    account->staged_round = accounts->round;
    uint64_t now = clock_now();
    uint64_t debt = paid_off_with(account, rate, account->staged + bytes, now) - now;
    if (debt > rate.seconds * SECONDS) {
        accounts->refusal = (int64_t)((debt + SECONDS - 1) / SECONDS - rate.seconds);
        return false;
    }
    account->staged += bytes;
    return true;
}

void accounts_charge(struct accounts *accounts, const char *ns, uint64_t bytes)
{
    struct write_rate rate = policy_rule(accounts->policy, ns)->write_rate;
    struct account *account = obtain(accounts, ns);
    if (!account)
        return;
    account->programmed += bytes;
    if (rate.bytes == 0)
        return;
    /* Deletions are never refused, and must not put the next write off without end. */
    uint64_t now = clock_now();
    account->paid_off_at =
        shorter(paid_off_with(account, rate, bytes, now), now + 2 * SECONDS * rate.seconds);
}

static void prune(struct accounts *accounts, const struct store *store)
{
    struct store_namespace ns;
    for (size_t cursor = 0; store_next_namespace(store, &cursor, &ns);) {
        struct account *account = accounts_find(accounts, ns.name);
        if (account)
            account->in_use = true;
    }

    uint64_t now = clock_now();
    for (struct account *account = take_all(accounts), *next; account; account = next) {
        bool keep = account->in_use || account->paid_off_at > now;
        next = account->next;
        account->in_use = false;
        if (keep)
            insert(accounts, account);
        else
            free(account);
    }
    accounts->count_when_pruned = accounts->count;
}

void accounts_end_round(struct accounts *accounts, const struct store *store)
{
    accounts->round++;
    if (accounts->count > 2 * accounts->count_when_pruned + SPARE_ACCOUNTS)
        prune(accounts, store);
}

void accounts_clear(struct accounts *accounts)
{
    for (struct account *account = take_all(accounts), *next; account; account = next) {
        next = account->next;
        free(account);
    }
    free(accounts->buckets);
}
