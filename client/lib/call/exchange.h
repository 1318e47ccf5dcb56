/* Calls on their way to kvd and back. Varlink has no ids: replies come in the order of the requests, so
 * after any doubt about that order the connection is dropped. */
#pragma once

#include "lib/call/state.h"

/* For any read whose caller looks at the reply itself. */
extern const struct kvlib_method kvlib_read_method;

/* Makes the drafted call, and leaves its reply in `client->last`. */
int kvlib_call(kv_client *client, const struct kvlib_method *method);
int kvlib_queue(kv_client *client, const struct kvlib_method *method, kv_callback callback, void *user_data);
/* Ends the connection, and calls the callbacks that are due. */
void kvlib_cancel_all(kv_client *client);
