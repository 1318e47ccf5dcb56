#include "commands/progress.h"

#include <stdio.h>
#include <string.h>
#include <unistd.h>

static const char bar[] = "#########################";
#define BAR_WIDTH ((int)sizeof(bar) - 1)

void progress_init(struct progress *progress, const char *title)
{
    *progress = (struct progress){.title = title, .on_terminal = isatty(STDERR_FILENO)};
}

void progress_show(struct progress *progress, uint64_t done, uint64_t total)
{
    int percent = done < total ? (int)(done * 100 / total) : 100;
    if (!progress->on_terminal || (progress->drawn && percent == progress->percent))
        return;
    progress->drawn = true;
    progress->percent = percent;
    fprintf(stderr, "\r%s [%-*.*s] %3d%%", progress->title, BAR_WIDTH, percent * BAR_WIDTH / 100, bar,
            percent);
}

void progress_hide(struct progress *progress)
{
    /* Spaces, since a serial console may not know any escape sequence. */
    if (progress->drawn)
        fprintf(stderr, "\r%*s\r", (int)(strlen(progress->title) + strlen(" [] 100%")) + BAR_WIDTH, "");
    progress->drawn = false;
}
