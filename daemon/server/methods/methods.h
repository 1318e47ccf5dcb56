/* The methods of io.kvd.Store.varlink and org.varlink.service. dispatch/request.c has the table that names
 * them. */
#pragma once

#include "server/methods/call.h"

/* read.c, search.c */
method_function method_get, method_get_many, method_search, method_watch, method_open_cache;

/* write.c, commit.c: these run inside transaction_run(), perhaps twice */
method_function method_set, method_delete, method_append, method_increment, method_immortalize, method_rename,
    method_clear, method_commit;

/* transaction.c */
method_function method_confirm, method_revert;

/* store.c, namespaces.c */
method_function method_factory_reset, method_defrag, method_stats, method_blocks, method_namespaces;

/* introspection.c */
method_function method_get_info, method_get_interface_description;
