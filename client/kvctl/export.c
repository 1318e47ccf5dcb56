/* `kvctl export` */
#include "kvctl/commands.h"
#include "kvctl/formats/formats.h"
#include "kvctl/output.h"
#include "kvctl/snapshot.h"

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
    if (!status) {
        enum status damage = drop_unreadable(&records);
        status = format->write(&records);
        if (!status)
            status = flush_output();
        if (!status)
            status = damage;
    }
    records_free(&records);
    return status;
}
