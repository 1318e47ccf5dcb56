/* `kvctl confirm` and `kvctl revert` */
#include <inttypes.h>

#include "kvctl/commands.h"
#include "wire/text.h"
#include "wire/value.h"

void note_trial(const struct session *session, const struct arguments *arguments)
{
    if (kv_last_result(session->client)->trial != 0 && !arguments->given[OPTION_JSON])
        advise("on trial: it is undone in %" PRIu64 " s, unless you run 'kvctl confirm'",
               arguments->number[OPTION_REVERT_AFTER]);
}

static enum status end_trial(struct session *session, const char *id,
                             int (*verdict)(kv_client *client, uint64_t trial))
{
    uint64_t trial = 0;
    if (id && (kvwire_uint_parse(id, INT64_MAX, &trial) < 0 || trial == 0))
        return complain(STATUS_BAD_INPUT, "'%s' is not the id of a trial; 'kvctl stats' shows the open one",
                        KVWIRE_ESCAPED(id));
    return check(session, verdict(session->client, trial));
}

enum status run_confirm(struct session *session, const struct arguments *arguments)
{
    return end_trial(session, arguments->operands[0], kv_confirm);
}

enum status run_revert(struct session *session, const struct arguments *arguments)
{
    return end_trial(session, arguments->operands[0], kv_revert);
}
