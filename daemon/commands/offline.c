/* The commands that work on a store while no daemon serves it. */
#include <errno.h>
#include <string.h>
#include <unistd.h>

#include "commands/commands.h"
#include "commands/opening.h"
#include "commands/progress.h"
#include "config/key_file.h"
#include "flash/selftest.h"

struct job {
    const struct options *options;
    const struct log *log;
    struct progress progress;
    struct flash *flash;
    struct store_options store;
    uint8_t key[STORE_KEY_SIZE];
    uint8_t new_key[STORE_KEY_SIZE];
};

static void on_log(void *context, int priority, const char *message)
{
    struct job *job = context;
    progress_hide(&job->progress);
    log_print(job->log, priority, "%s", message);
}

static void on_advance(void *context, uint64_t done, uint64_t total)
{
    struct job *job = context;
    progress_show(&job->progress, done, total);
    if (done >= total)
        progress_hide(&job->progress);
}

static int open_flash(struct job *job, enum flash_access access, struct failure *why)
{
    job->store.read_only = access == FLASH_READ_ONLY;
    return opening_wait_for_flash(&job->flash, job->options->store, access, job->options, job->log, why);
}

/* For the result of work that changes the flash. */
static enum exit_code exit_code_of(int result)
{
    switch (result) {
    case -EEXIST:
    case -EINVAL:
        return EXIT_USAGE;
    case -ENOSPC:
        return EXIT_NO_SPACE;
    case -EROFS:
        return EXIT_READ_ONLY;
    case -EIO:
        return EXIT_DAMAGE;
    default:
        return result < 0 ? EXIT_CANNOT_OPEN : EXIT_DONE;
    }
}

static bool is_new_file(const char *store)
{
    return !flash_names_device(store) && access(store, F_OK) < 0 && errno == ENOENT;
}

/* An image has no driver to report them. These are what Linux reports for most raw SLC chips. */
static void assume_usual_subpages(struct flash_geometry *geometry)
{
    if (geometry->nand && geometry->subpage_size == geometry->page_size && geometry->page_size % 512 == 0)
        geometry->subpage_size = geometry->page_size / (geometry->page_size < 2048 ? 2 : 4);
}

static enum exit_code open_for_format(struct job *job, struct failure *why)
{
    const struct options *options = job->options;
    if (!options->geometry && is_new_file(options->store))
        return fail(why, EXIT_USAGE, "to make the image %s, give its --geometry, such as nor:64Kx32",
                    options->store);
    if (!options->geometry)
        return open_flash(job, FLASH_AFRESH, why) < 0 ? EXIT_CANNOT_OPEN : EXIT_DONE;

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

static enum exit_code format(struct job *job, struct failure *why)
{
    enum exit_code code = open_for_format(job, why);
    return code != EXIT_DONE ? code
                             : exit_code_of(store_format(job->flash, &job->store, job->options->force, why));
}

static enum exit_code inspect(struct job *job, struct failure *why)
{
    int r = open_flash(job, FLASH_READ_ONLY, why);
    if (r >= 0)
        r = store_inspect(job->flash, &job->store, job->options->command == COMMAND_DUMP, stdout, why);
    if (r < 0)
        return EXIT_CANNOT_OPEN;
    return r > 0 ? fail(why, EXIT_DAMAGE, "%s is damaged", job->options->store) : EXIT_DONE;
}

/* `result` is 1 if there was nothing to do. */
static enum exit_code conclude(struct job *job, int result, const char *done, const char *done_already)
{
    progress_hide(&job->progress);
    if (result >= 0)
        log_print(job->log, LOG_INFO, "%s %s", job->options->store, result > 0 ? done_already : done);
    return exit_code_of(result);
}

static enum exit_code rekey(struct job *job, struct failure *why)
{
    const char *path = job->options->new_key_file;
    if (path && key_file_load(job->new_key, path, why) < 0)
        return EXIT_USAGE;
    if (open_flash(job, FLASH_READ_WRITE, why) < 0)
        return EXIT_CANNOT_OPEN;
    progress_init(&job->progress, "rekeying");
    int r = store_rekey(job->flash, &job->store, path ? job->new_key : NULL, why);
    return path ? conclude(job, r, "is now under the new key alone", "was under the new key already")
                : conclude(job, r, "is no longer encrypted", "was not encrypted");
}

static enum exit_code grow(struct job *job, struct failure *why)
{
    if (open_flash(job, FLASH_READ_WRITE, why) < 0)
        return EXIT_CANNOT_OPEN;
    return conclude(job, store_grow(job->flash, &job->store, why), "now has the whole partition",
                    "had the whole partition already");
}

static enum exit_code selftest(struct job *job, struct failure *why)
{
    if (open_flash(job, FLASH_AFRESH, why) < 0)
        return EXIT_CANNOT_OPEN;
    progress_init(&job->progress, "testing");
    struct selftest_options options = {job->options->force, job->options->subpages, stdout, job, on_advance};
    return exit_code_of(flash_selftest(job->flash, &options, why));
}

static enum exit_code run(struct job *job, struct failure *why)
{
    int r = key_file_load(job->key, job->options->key_file, why);
    if (r < 0)
        return EXIT_USAGE;
    job->store = (struct store_options){
        .subpages = job->options->subpages,
        .key = r > 0 ? job->key : NULL,
        .hooks = {.context = job, .log = on_log, .advance = on_advance},
    };

    switch (job->options->command) {
    case COMMAND_FORMAT:
        return format(job, why);
    case COMMAND_REKEY:
        return rekey(job, why);
    case COMMAND_GROW:
        return grow(job, why);
    case COMMAND_SELFTEST:
        return selftest(job, why);
    default:
        return inspect(job, why);
    }
}

enum exit_code command_offline(const struct options *options, const struct log *log, struct failure *why)
{
    struct job job = {.options = options, .log = log};
    enum exit_code code = run(&job, why);
    progress_hide(&job.progress);
    explicit_bzero(job.key, sizeof(job.key));
    explicit_bzero(job.new_key, sizeof(job.new_key));
    flash_close(job.flash);
    return code;
}
