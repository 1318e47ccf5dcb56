/* A bar on standard error, if that is a terminal. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

/* Zeroed, it shows nothing. */
struct progress {
    const char *title;
    bool on_terminal;
    bool drawn;
    int percent;
};

void progress_init(struct progress *progress, const char *title);
void progress_show(struct progress *progress, uint64_t done, uint64_t total);
/* Call before printing anything else. The next progress_show() brings the bar back. */
void progress_hide(struct progress *progress);
