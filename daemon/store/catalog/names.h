/* A namespace's life. One that is empty and has no handle to remember is vacated: it keeps its id and one
 * record of its name for as long as the log may hold a record with that id. So whatever damage brings back or
 * takes away, no entry is under another's name. */
#pragma once

#include "store/catalog/tables.h"

uint64_t names_cost(const struct catalog *catalog, const struct ns *ns);
struct item *names_find_record(const struct catalog *catalog, const struct ns *ns, uint32_t copy);

/* The namespace of this name, which is forgotten again unless it gets an entry. -E2BIG if there are too many.
 */
int names_obtain(struct catalog *catalog, const char *name, struct ns **ns);
/* Its records are on flash. */
void names_confirm(struct catalog *catalog, struct ns *ns);
void names_set_last_handle(struct catalog *catalog, struct ns *ns, uint32_t handle);
/* The item's record, which has the namespace's id, is now on flash. */
void names_note_record(struct catalog *catalog, struct ns *ns, const struct item *item);
/* It may have nothing left to remember. */
void names_note_idle(struct catalog *catalog, struct ns *ns);

/* Vacates or forgets the namespaces that were noted as idle. Only while nothing is staged. */
void names_prune(struct catalog *catalog);
/* Lets go of the names that only this block still gave a reason to keep. */
void names_retire_block(struct catalog *catalog, uint32_t block);
/* For a purge, which leaves no name behind. */
void names_drop_vacated(struct catalog *catalog);
