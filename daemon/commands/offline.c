/* The commands that work on a store while no daemon serves it. */
#include <errno.h>
#include <string.h>
#include <unistd.h>

#include "commands/commands.h"
#include "commands/opening.h"
#include "config/key_file.h"

struct job {
    struct log log;
    struct flash *flash;
    struct store_options store;
    uint8_t key[STORE_KEY_SIZE];
};

static void on_store_log(void *context, int priority, const char *message)
{
    log_print(context, priority, "%s", message);
}

static int begin_job(struct job *job, const struct options *options, const struct log *log,
                     struct failure *why)
{
    *job = (struct job){.log = *log};
    int r = key_file_load(job->key, options->key_file, why);
    job->store = (struct store_options){
        .read_only = options->command != COMMAND_FORMAT,
        .subpages = options->subpages,
        .key = r > 0 ? job->key : NULL,
        .hooks = {.context = &job->log, .log = on_store_log},
    };
    return r;
}

static void end_job(struct job *job)
{
    explicit_bzero(job->key, sizeof(job->key));
    flash_close(job->flash);
}

static int open_flash(struct job *job, const struct options *options, struct failure *why)
{
    return opening_wait_for_flash(&job->flash, options->store, job->store.read_only, options, &job->log, why);
}

static bool is_new_file(const char *store)
{
    return strncmp(store, "mtd:", 4) != 0 && strncmp(store, "/dev/mtd", 8) != 0 && access(store, F_OK) < 0 &&
           errno == ENOENT;
}

/* An image has no driver to report them. These are what Linux reports for most raw SLC chips. */
static void assume_usual_subpages(struct flash_geometry *geometry)
{
    if (geometry->nand && geometry->subpage_size == geometry->page_size && geometry->page_size % 512 == 0)
        geometry->subpage_size = geometry->page_size / (geometry->page_size < 2048 ? 2 : 4);
}

static enum exit_code open_for_format(struct job *job, const struct options *options, struct failure *why)
{
    if (!options->geometry && is_new_file(options->store))
        return fail(why, EXIT_USAGE, "to make the image %s, give its --geometry, such as nor:64Kx32",
                    options->store);
    if (!options->geometry)
        return open_flash(job, options, why) < 0 ? EXIT_CANNOT_OPEN : EXIT_DONE;

    struct flash_geometry geometry;
    if (flash_geometry_parse(&geometry, options->geometry, why) < 0)
        return EXIT_USAGE;
    if (options->subpages)
        assume_usual_subpages(&geometry);
    int r = flash_create_image(&job->flash, options->store, &geometry, options->force, why);
    if (r == -EEXIST || r == -EINVAL)
        return EXIT_USAGE;
    return r < 0 ? EXIT_CANNOT_OPEN : EXIT_DONE;
}

static enum exit_code format(struct job *job, const struct options *options, struct failure *why)
{
    enum exit_code code = open_for_format(job, options, why);
    if (code != EXIT_DONE)
        return code;

    switch (store_format(job->flash, &job->store, options->force, why)) {
    case 0:
        return EXIT_DONE;
    case -EEXIST:
    case -EINVAL:
        return EXIT_USAGE;
    case -EROFS:
        return EXIT_READ_ONLY;
    case -EIO:
        return EXIT_DAMAGE;
    default:
        return EXIT_CANNOT_OPEN;
    }
}

enum exit_code command_format(const struct options *options, const struct log *log, struct failure *why)
{
    struct job job;
    enum exit_code code = begin_job(&job, options, log, why) < 0 ? EXIT_USAGE : format(&job, options, why);
    end_job(&job);
    return code;
}

static enum exit_code inspect(struct job *job, const struct options *options, struct failure *why)
{
    int r = open_flash(job, options, why);
    if (r >= 0)
        r = store_inspect(job->flash, &job->store, options->command == COMMAND_DUMP, stdout, why);
    if (r < 0)
        return EXIT_CANNOT_OPEN;
    return r > 0 ? fail(why, EXIT_DAMAGE, "%s is damaged", options->store) : EXIT_DONE;
}

enum exit_code command_inspect(const struct options *options, const struct log *log, struct failure *why)
{
    struct job job;
    enum exit_code code = begin_job(&job, options, log, why) < 0 ? EXIT_USAGE : inspect(&job, options, why);
    end_job(&job);
    return code;
}
