/* What the daemon does unasked: the store's idle work, sealing the log, the patrol, warnings, and giving
 * memory back. */
#pragma once

#include "server/methods/call.h"

struct background {
    struct service *service;
    uint64_t changed_at; /* when a commit last changed the store */
    uint64_t rested_at;  /* when the store last had no idle work; 0 if it may have some now */
    bool seal_failed;    /* so it is not tried again before the next change */
    uint64_t life_checked_at;
    struct loop_timer patrol;
    uint64_t patrol_interval;
};

/* `patrol_seconds` is for one lap of the partition; 0 for none. */
void background_start(struct background *background, struct service *service, uint32_t patrol_seconds);
static inline void background_note_change(struct background *background, uint64_t now)
{
    background->changed_at = now;
    background->seal_failed = false;
}

/* How long the loop may sleep. */
uint64_t background_patience(const struct background *background);
/* Only while nothing is staged and there is no job. `busy`: some client had this turn of the loop. */
void background_step(struct background *background, bool busy);
