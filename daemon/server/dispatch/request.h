/* From a message to its method, and from the method's answer to a reply. */
#pragma once

#include "server/methods/call.h"

/* Serves the connection's message. Returns false if it is to be served again: see AGAIN. */
bool request_serve(struct service *service, struct connection *connection);
/* Answers a message that cannot be read or taken in, unless `skim` has found that it may be oneway. */
void request_refuse(struct service *service, struct connection *connection, const struct refusal *refusal,
                    const struct skim *skim);
/* Serves nothing more, and closes the connection once its earlier replies are sent. */
void request_no_more(struct connection *connection);
