/* What an import will do: the file's records, compared with the store's. */
#pragma once

#include "kvctl/formats/source.h"
#include "kvctl/session.h"

enum effect {
    EFFECT_ADD,
    EFFECT_CHANGE,
    EFFECT_NONE,   /* sent all the same: kvd writes nothing, unless someone has changed it since we looked */
    EFFECT_SPARE,  /* set as it is stored, so that --replace does not remove it */
    EFFECT_REMOVE, /* not sent: kvd removes what no step names */
    EFFECT_SKIP,   /* only counted */
    EFFECT_COUNT,
};

struct step {
    const struct record *record; /* the store's, if it is spared or removed */
    enum effect effect;
    bool untyped; /* kvd is to give it the type that the defaults declare */
};

struct plan {
    struct records stored;
    struct records visible; /* with the defaults, which declare types */
    struct step *steps;     /* those to send, in the file's order; then the removals */
    size_t count;           /* to send */
    size_t effects[EFFECT_COUNT];
};

/* Settles the types of the source's records. Start with a zeroed plan, and free it also after a failure. */
enum status make_plan(struct plan *plan, struct session *session, const struct arguments *arguments,
                      struct source *source);
void plan_free(struct plan *plan);
