#include "server/background.h"

#include <malloc.h>

#include "wire/text.h"

/* Idle work starts this long after the last request. */
#define QUIET_TIME (100 * MILLISECONDS)
/* Or this long after the last change, so that a client that polls cannot put it off for ever. */
#define WRITE_QUIET_TIME (5 * SECONDS)
/* The boot is over by then. */
#define FIRST_PATROL (600 * SECONDS)
#define LIFE_CHECK_INTERVAL (1 * SECONDS)
#define OWN_MAPPING_SIZE (64 << 10)

/* glibc would learn from one large value to keep megabytes in reserve. */
static void keep_heap_small(void)
{
#ifdef __GLIBC__
    mallopt(M_MMAP_THRESHOLD, OWN_MAPPING_SIZE);
#endif
}

static void return_free_pages(void)
{
#ifdef __GLIBC__
    malloc_trim(0);
#endif
}

static bool succeeded(struct view *view, const char *work, int result)
{
    if (result < 0) {
        log_print(view->log, LOG_WARNING, "%s failed: %s", work, store_error(view->store)->why.text);
        view->status_changed = true;
    }
    return result >= 0;
}

/* Newer firmware may forbid what older firmware has stored. */
static void report_forbidden_values(struct view *view)
{
    for (size_t i = 0; i < view->defaults->count; i++) {
        const struct declaration *declaration = &view->defaults->items[i];
        struct store_entry entry;
        struct failure why;
        char key[KVWIRE_KEY_SIZE];
        if (store_get(view->store, &declaration->key, &entry) == 0 &&
            declaration_check(declaration, entry.type, entry.value, entry.size, &why) < 0)
            log_print(view->log, LOG_WARNING, "%s is served as it is stored, but would be refused now: %s",
                      KVWIRE_ESCAPED(key_print(key, &declaration->key)), why.text);
    }
}

static void check_life(struct background *background)
{
    struct service *service = background->service;
    struct store_statistics statistics;
    store_statistics(service->view.store, &statistics);
    background->life_checked_at = clock_now();
    if (!life_has_become_short(&service->life, &statistics))
        return;

    const struct account *busiest = NULL;
    ACCOUNTS_EACH (account, &service->accounts)
        if (!busiest || account->programmed > busiest->programmed)
            busiest = account;
    log_print(
        service->view.log, LOG_WARNING,
        "at the present rate of writes the flash will wear out within %.0f days%s%s; see 'kvctl namespaces', "
        "and WriteRate= in kvd.conf(5)",
        life_years(&service->life, &statistics) * 365 + 1, busiest ? ", mostly through the namespace " : "",
        busiest ? KVWIRE_ESCAPED(busiest->ns) : "");
}

static void on_patrol(void *context)
{
    struct background *background = context;
    struct service *service = background->service;
    group_flush(&service->group);
    if (service->job.kind == JOB_NONE)
        succeeded(&service->view, "the patrol", store_patrol_step(service->view.store));
    background->rested_at = 0;
    loop_set_timer(service->clients.loop, &background->patrol, clock_now() + background->patrol_interval);
}

void background_start(struct background *background, struct service *service, uint32_t patrol_seconds)
{
    struct store_statistics statistics;
    store_statistics(service->view.store, &statistics);
    uint64_t now = service->clients.active_at = clock_now();
    *background = (struct background){.service = service,
                                      .changed_at = now,
                                      .patrol = {.handle = on_patrol, .context = background},
                                      .patrol_interval = patrol_seconds * SECONDS / statistics.blocks};
    keep_heap_small();
    report_forbidden_values(&service->view);
    if (patrol_seconds > 0)
        loop_set_timer(service->clients.loop, &background->patrol,
                       now + shorter(FIRST_PATROL, background->patrol_interval));
}

static uint64_t later(uint64_t a, uint64_t b)
{
    return a > b ? a : b;
}

static uint64_t idle_work_due_at(const struct background *background)
{
    const struct service *service = background->service;
    uint64_t active_at = later(service->clients.active_at, service->group.flushed_at);
    if (background->rested_at > active_at)
        return FOREVER;
    return shorter(active_at + QUIET_TIME,
                   later(background->changed_at, background->rested_at) + WRITE_QUIET_TIME);
}

static uint64_t seal_due_at(const struct background *background)
{
    uint32_t delay = store_seal_delay(background->service->view.store);
    return delay > 0 && !background->seal_failed ? background->changed_at + delay * SECONDS : FOREVER;
}

uint64_t background_patience(const struct background *background)
{
    uint64_t due_at = shorter(idle_work_due_at(background), seal_due_at(background));
    return due_at == FOREVER ? FOREVER : time_until(due_at);
}

/* Once the log is closed, a longer delay may follow, for second copies that lag. */
static void seal(struct background *background)
{
    struct view *view = &background->service->view;
    uint32_t delay = store_seal_delay(view->store);
    background->seal_failed = !succeeded(view, "sealing the log", store_seal(view->store)) ||
                              store_seal_delay(view->store) == delay;
}

static void do_idle_work(struct background *background)
{
    struct view *view = &background->service->view;
    if (store_has_idle_work(view->store) && succeeded(view, "idle work", store_idle_step(view->store)))
        return;
    if (background->changed_at > background->life_checked_at)
        check_life(background);
    store_trim(view->store);
    return_free_pages();
    background->rested_at = clock_now();
}

void background_step(struct background *background, bool busy)
{
    uint64_t now = busy ? background->service->clients.active_at : clock_now();
    if (background->changed_at > background->life_checked_at + LIFE_CHECK_INTERVAL)
        check_life(background);

    /* Under a flood of reads, idle work is still done once it is overdue. */
    if (now >= idle_work_due_at(background))
        do_idle_work(background);
    else if (now >= seal_due_at(background))
        seal(background);
}
