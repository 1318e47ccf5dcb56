/* The entries as they all were at one moment, however busy the store is. */
#pragma once

#include "kvctl/records.h"
#include "kvctl/session.h"

/* What is on flash, sorted. `ns` may be NULL. Free `records` also after a failure. */
enum status take_snapshot(struct session *session, const char *ns, struct records *records);
/* The same for what a reader sees, trial and defaults included. `pattern` may be NULL. The version of a
 * default's record means nothing. */
enum status take_snapshot_with_defaults(struct session *session, const char *ns, const char *pattern,
                                        struct records *records);
/* Whether the store has lost records, so that a snapshot may lack entries. */
enum status read_alarm(struct session *session, bool *alarm);
/* Takes out and names each unreadable record. Returns STATUS_DAMAGED if there was one. */
enum status drop_unreadable(struct records *records);
