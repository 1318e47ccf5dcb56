/* `kvctl search` and `kvctl watch`, which take the same filters. */
#include <stdio.h>
#include <string.h>

#include "kvctl/commands.h"
#include "kvctl/output.h"
#include "wire/json_write.h"
#include "wire/names.h"
#include "wire/text.h"

static enum status describe_filter(const struct arguments *arguments, struct kv_filter *filter)
{
    *filter = (struct kv_filter){
        .space = arguments->given[OPTION_NAMESPACE],
        .prefix = arguments->given[OPTION_PREFIX],
        .glob = arguments->given[OPTION_GLOB],
        .value = arguments->given[OPTION_VALUE],
        .type = arguments->type,
        .has_mask = arguments->given[OPTION_MASK],
        .mask = (uint32_t)arguments->number[OPTION_MASK],
        .pattern = (uint32_t)arguments->number[OPTION_PATTERN],
        .has_tag = arguments->given[OPTION_TAG],
        .tag = (uint8_t)arguments->number[OPTION_TAG],
        .has_immortal = arguments->given[OPTION_ONLY_IMMORTAL],
        .immortal = true,
        .with_values = arguments->given[OPTION_JSON],
        .after = arguments->number[OPTION_AFTER],
        .limit = arguments->number[OPTION_LIMIT],
    };
    if (!arguments->given[OPTION_MASK] != !arguments->given[OPTION_PATTERN])
        return complain(STATUS_BAD_INPUT, "--mask and --pattern go together; give both");
    return STATUS_DONE;
}

void hint_at_pattern(const char *pattern)
{
    const char *slash = strchr(pattern, '/');
    if (slash ? slash[1] == '\0' : !strchr(pattern, '*'))
        advise("hint: a pattern matches whole keys, NAMESPACE/NAME, as 'wifi/*' and '*/ssid' do");
}

/* A name may hold a slash, so these filters are valid, but seldom what was meant. */
static void hint_at_whole_keys(const struct arguments *arguments)
{
    const char *prefix = arguments->given[OPTION_PREFIX];
    const char *glob = arguments->given[OPTION_GLOB];
    const char *pattern = arguments->operands[0];
    if ((prefix && strchr(prefix, '/')) || (glob && strchr(glob, '/')))
        advise("hint: --prefix and --glob see the name without its namespace; use --namespace, or a pattern "
               "on whole keys: kvctl %s 'wifi/*'",
               arguments->command->name);
    else if (pattern)
        hint_at_pattern(pattern);
}

enum status run_search(struct session *session, const struct arguments *arguments)
{
    struct kv_filter filter;
    kv_search *search;
    enum status status = describe_filter(arguments, &filter);
    if (status)
        return status;
    enum kv_view view = arguments->given[OPTION_WITH_DEFAULTS] ? KV_VIEW_WITH_DEFAULTS : KV_VIEW_CURRENT;
    int result = kv_search_open_matching(session->client, arguments->operands[0], &filter, view, &search);
    const struct kv_entry *entry;
    bool found = false;
    while (result >= 0 && (result = kv_search_next(search, &entry)) > 0) {
        found = true;
        if (arguments->given[OPTION_JSON])
            print_entry_json(entry);
        else
            print_line(entry->key);
    }
    kv_search_close(search);
    if (result == 0 && !found)
        hint_at_whole_keys(arguments);
    return check(session, result);
}

static void print_event_json(const char *kind, const struct kv_event *event)
{
    struct kvwire_buffer out = {0};
    kvwire_json_begin_object(&out, NULL);
    kvwire_json_string(&out, "event", kind);
    kvwire_json_uint(&out, "revision", event->revision);
    kvwire_json_string(&out, "key", event->key);
    if (event->entry) {
        begin_entry_json(&out, "entry", event->entry);
        kvwire_json_end_object(&out);
    }
    if (event->last)
        kvwire_json_bool(&out, "last", true);
    if (event->on_trial)
        kvwire_json_bool(&out, "trial", true);
    print_json_object(&out);
}

static enum status print_event(const struct arguments *arguments, const char *kind,
                               const struct kv_event *event)
{
    if (arguments->given[OPTION_JSON]) {
        print_event_json(kind, event);
        return flush_output();
    }
    fputs(kind, stdout);
    if (event->key) {
        putchar('\t');
        print_escaped(event->key);
    }
    if (event->entry && event->entry->data) {
        putchar('\t');
        if (event->entry->text)
            print_escaped(event->entry->text);
        else
            print_hex(event->entry->data, event->entry->size);
    }
    putchar('\n');
    return flush_output();
}

enum status run_watch(struct session *session, const struct arguments *arguments)
{
    if (arguments->given[OPTION_STORE])
        return complain(STATUS_BAD_INPUT, "nobody else can change a --store; watch a running kvd instead");
    struct kv_filter filter;
    kv_watch *watch = NULL;
    enum status status = describe_filter(arguments, &filter);
    if (!status)
        status =
            check(session, kv_watch_open_matching(session->client, arguments->operands[0], &filter, &watch));
    if (!status)
        hint_at_whole_keys(arguments);
    if (!status && arguments->given[OPTION_READY])
        status = print_event(arguments, "ready", &(struct kv_event){.revision = kv_watch_revision(watch)});

    uint64_t left = arguments->given[OPTION_EVENT_COUNT] ? arguments->number[OPTION_EVENT_COUNT] : UINT64_MAX;
    for (; !status && left > 0; left--) {
        const struct kv_event *event;
        int result = kv_watch_next(watch, -1, &event);
        if (result < 0)
            status = complain(status_of(result), "%s", kv_watch_error_message(watch));
        else
            status = print_event(arguments, kvwire_event_kinds[event->kind], event);
    }
    kv_watch_close(watch);
    return status;
}
