/* `kvctl factory-reset` and `kvctl defrag`, which may erase the whole partition. */
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "kvctl/commands.h"
#include "kvctl/output.h"

#define CLEAR_LINE "\r\033[K"

struct meter {
    const char *command;
    bool shown;
};

static void draw(uint64_t done, uint64_t total, void *user_data)
{
    struct meter *meter = user_data;
    char bar[BAR_SIZE];
    fprintf(stderr, "\r%s %s", meter->command, spell_bar(bar, done, total));
    meter->shown = true;
}

static void start_meter(struct session *session, struct meter *meter)
{
    if (isatty(STDERR_FILENO))
        kv_use_progress(session->client, draw, meter);
}

static void end_meter(struct session *session, const struct meter *meter)
{
    kv_use_progress(session->client, NULL, NULL);
    if (meter->shown)
        fputs(CLEAR_LINE, stderr);
}

enum status run_factory_reset(struct session *session, const struct arguments *arguments)
{
    if (!arguments->given[OPTION_YES])
        return complain(STATUS_BAD_INPUT,
                        "this erases every entry that is not immortal; add --yes to go ahead");
    uint64_t deleted;
    struct meter meter = {.command = arguments->command->name};
    start_meter(session, &meter);
    int result = kv_factory_reset(session->client, !arguments->given[OPTION_NO_LOCK], &deleted);
    end_meter(session, &meter);
    if (result == 0)
        print_deleted(deleted, arguments->given[OPTION_JSON]);
    return check(session, result);
}

static void warn_if_alarm_stands(struct session *session)
{
    struct kv_statistics *statistics = NULL;
    if (kv_stats(session->client, &statistics) == 0 && statistics->alarm)
        advise("warning: the alarm stands while any entry is damaged; set or delete those that 'kvctl list' "
               "names, and purge again");
    free(statistics);
}

enum status run_defrag(struct session *session, const struct arguments *arguments)
{
    uint64_t bytes;
    struct meter meter = {.command = arguments->command->name};
    start_meter(session, &meter);
    int result = kv_defrag(session->client, arguments->given[OPTION_PURGE], &bytes);
    end_meter(session, &meter);
    if (result < 0)
        return check(session, result);
    if (arguments->given[OPTION_JSON])
        printf("{\"reclaimed_bytes\":%" PRIu64 "}\n", bytes);
    else
        printf("reclaimed %" PRIu64 " bytes\n", bytes);
    if (arguments->given[OPTION_PURGE])
        warn_if_alarm_stands(session);
    return STATUS_DONE;
}
