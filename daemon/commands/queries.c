/* The commands that answer a question without opening a store. */
#include <stdio.h>

#include "commands/commands.h"
#include "config/area.h"
#include "defaults/load.h"

enum exit_code command_area_of(const struct options *options, struct failure *why)
{
    char name[AREA_NAME_MAX + 1];
    int r = area_of_device(options->store, name, why);
    if (r < 0)
        return EXIT_CANNOT_OPEN;
    if (r == 0)
        return fail(why, EXIT_NOT_FOUND, "%s is no area's store", options->store);
    puts(name);
    return EXIT_DONE;
}

enum exit_code command_check_defaults(const struct options *options, const struct log *log,
                                      struct failure *why)
{
    struct defaults defaults;
    int r = defaults_load(&defaults, options->defaults, log, why);
    if (r == 0)
        printf("no mistakes: %zu key%s in %zu file%s\n", defaults.count, defaults.count == 1 ? "" : "s",
               defaults.file_count, defaults.file_count == 1 ? "" : "s");
    defaults_clear(&defaults);
    return r < 0 ? EXIT_USAGE : EXIT_DONE;
}
