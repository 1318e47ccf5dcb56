/* A factory reset or a defrag, done one erase at a time. Reads are served between the steps; writes wait. */
#pragma once

#include "server/view/view.h"

enum job_kind {
    JOB_NONE,
    JOB_RESET,
    JOB_DEFRAG,
};

struct job {
    enum job_kind kind;
    struct connection *caller; /* NULL if it has gone, or wants no reply */
    bool tells_progress;
    uint64_t deleted;
    uint64_t stepped_at;
    uint64_t told_at;
};

/* `busy`: clients are waiting too. They come first, but only for a moment. */
bool job_is_due(const struct job *job, bool busy);
/* The last step answers the caller, and lets the writes go on. */
void job_step(struct job *job, struct view *view, struct clients *clients);
