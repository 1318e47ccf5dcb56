/* `kvctl export` */
#include "kvctl/commands.h"
#include "kvctl/formats/formats.h"
#include "kvctl/output.h"
#include "kvctl/snapshot.h"

/* A damaged record cannot say whether it was immortal, so it stays, to be reported. */
static bool is_mortal(const struct record *record)
{
    return !record->immortal || record->unreadable;
}

static enum status write_records(struct records *records, const struct format *format, bool alarm)
{
    enum status damage = drop_unreadable(records);
    enum status status = format->write(records);
    if (!status)
        status = flush_output();
    if (!status && alarm)
        return complain(STATUS_DAMAGED,
                        "the store has lost records, so entries may be missing or old; keep your earlier "
                        "backup, and once all is put right, 'kvctl defrag --purge' clears the alarm");
    return status ? status : damage;
}

enum status run_export(struct session *session, const struct arguments *arguments)
{
    const char *name = arguments->given[OPTION_FORMAT];
    const struct format *format = &json_format;
    if (name && find_format(name, true, &format))
        return STATUS_BAD_INPUT;
    if (arguments->given[OPTION_JSON] && format != &json_format)
        return complain(STATUS_BAD_INPUT, "--json and --format %s do not go together", format->name);

    struct records records = {0};
    enum status status = take_snapshot(session, arguments->given[OPTION_NAMESPACE], &records);
    /* Asked afterwards, since reading the values may have raised it. */
    bool alarm = false;
    if (!status)
        status = read_alarm(session, &alarm);
    if (arguments->given[OPTION_MORTAL])
        records_keep(&records, is_mortal);
    if (!status)
        status = write_records(&records, format, alarm);
    records_free(&records);
    return status;
}
