#pragma once

#include "server/methods/call.h"

/* Runs a method inside one of the store's transactions, which joins the open group. Returns 0 once it is
 * staged, or REFUSED. Either way the reply is held until the group has been flushed.
 *
 * With `revert_after`, the store only checks the changes, and they go on trial instead. */
int transaction_run(struct call *call, method_function *method);
