/* Runs the reference workload, or a variation of it, on one store, and prints how long that took.
 *
 *   workload BACKEND LOCATION fill|update|get [count=N] [keys=500] [size=32] [writers=1]
 *
 * `fill` sets each key once; the others pick `count` keys at random.
 */
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

#include "backend.h"

#define USAGE "BACKEND LOCATION fill|update|get [count=N] [keys=N] [size=N] [writers=N]"

enum action {
    FILL,
    UPDATE,
    GET,
};

struct job {
    const struct backend *backend;
    const char *location;
    enum action action;
    size_t count;
    size_t keys;
    size_t size;
    size_t writers;
};

static uint64_t nanoseconds(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (uint64_t)now.tv_sec * 1000000000U + (uint64_t)now.tv_nsec;
}

/* SplitMix64. */
static uint64_t next_random(uint64_t *state)
{
    uint64_t mixed = *state += 0x9E3779B97F4A7C15U;
    mixed = (mixed ^ (mixed >> 30)) * 0xBF58476D1CE4E5B9U;
    mixed = (mixed ^ (mixed >> 27)) * 0x94D049BB133111EBU;
    return mixed ^ (mixed >> 31);
}

/* Times each operation into `durations`, unless that is NULL. */
static void run(const struct job *job, size_t count, uint64_t *durations)
{
    /* A fixed seed would write the values of the run before, and kvd would rightly skip some. */
    uint64_t random = nanoseconds() ^ ((uint64_t)getpid() << 40);
    uint8_t *value = calloc(1, job->size);
    if (!value)
        die("value", "out of memory");
    void *store = job->backend->open(job->location);
    for (size_t i = 0; i < count; i++) {
        char key[32];
        snprintf(key, sizeof(key), "setting.%08zu",
                 job->action == FILL ? i : (size_t)(next_random(&random) % job->keys));
        /* No byte is zero, which a U-Boot environment cannot hold. */
        for (size_t byte = 0; job->action != GET && byte < job->size; byte++)
            value[byte] = (uint8_t)(1 + next_random(&random) % 255);

        uint64_t start = durations ? nanoseconds() : 0;
        if (job->action != GET)
            job->backend->set(store, key, value, job->size);
        else if (job->backend->get(store, key, value, job->size) != job->size)
            die(key, "the value has the wrong size");
        if (durations)
            durations[i] = nanoseconds() - start;
    }
    job->backend->close(store);
    free(value);
}

static int compare_durations(const void *left, const void *right)
{
    uint64_t a = *(const uint64_t *)left;
    uint64_t b = *(const uint64_t *)right;
    return (a > b) - (a < b);
}

static void run_alone(const struct job *job)
{
    uint64_t *durations = calloc(job->count, sizeof(*durations));
    if (!durations)
        die("durations", "out of memory");
    run(job, job->count, durations);
    qsort(durations, job->count, sizeof(*durations), compare_durations);
    uint64_t total = 0;
    for (size_t i = 0; i < job->count; i++)
        total += durations[i];
    size_t median = job->count / 2;
    size_t slow = job->count * 99 / 100;
    printf("per_second=%.1f median_us=%.3f p99_us=%.3f\n", (double)job->count * 1e9 / (double)total,
           (double)durations[median] / 1e3, (double)durations[slow] / 1e3);
    free(durations);
}

/* Each writer is a process with its own connection, and waits for each update as a lone one does. */
static void run_together(const struct job *job)
{
    uint64_t start = nanoseconds();
    for (size_t writer = 0; writer < job->writers; writer++) {
        pid_t child = fork();
        require(child >= 0, "fork");
        if (child == 0) {
            run(job, (job->count + writer) / job->writers, NULL);
            _exit(EXIT_SUCCESS);
        }
    }
    for (int status = 0; wait(&status) > 0;)
        if (status != 0)
            die("writers", "one has failed");
    printf("per_second=%.1f\n", (double)job->count * 1e9 / (double)(nanoseconds() - start));
}

static const struct backend *find_backend(const char *name)
{
    static const struct backend *const backends[] = {
        &kvd_backend,    &kvd_cached_backend, &files_backend,
        &sqlite_backend, &lmdb_backend,       &ubootenv_backend,
        &redis_backend,  &echo_backend,       NULL,
    };
    for (size_t i = 0; backends[i]; i++)
        if (strcmp(backends[i]->name, name) == 0)
            return backends[i];
    die(name, "there is no such backend");
}

static enum action find_action(const char *name)
{
    static const char *const names[] = {[FILL] = "fill", [UPDATE] = "update", [GET] = "get"};
    for (enum action action = FILL; action <= GET; action++)
        if (strcmp(names[action], name) == 0)
            return action;
    die("usage", USAGE);
}

static bool take_setting(const char *argument, const char *prefix, size_t *setting)
{
    if (strncmp(argument, prefix, strlen(prefix)) != 0)
        return false;
    char *end = NULL;
    *setting = strtoul(argument + strlen(prefix), &end, 10);
    return *setting > 0 && *end == '\0';
}

int main(int argc, char **argv)
{
    if (argc < 4)
        die("usage", USAGE);
    struct job job = {find_backend(argv[1]), argv[2], find_action(argv[3]), 1, 500, 32, 1};
    for (int i = 4; i < argc; i++)
        if (!take_setting(argv[i], "count=", &job.count) && !take_setting(argv[i], "keys=", &job.keys) &&
            !take_setting(argv[i], "size=", &job.size) && !take_setting(argv[i], "writers=", &job.writers))
            die("usage", USAGE);
    if (job.action != GET && !job.backend->set)
        die(argv[1], "it takes no writes");
    if (job.action == FILL)
        job.count = job.keys;

    if (job.writers > 1)
        run_together(&job);
    else
        run_alone(&job);
    return EXIT_SUCCESS;
}
