/* Starting the daemon: its configuration, its flash, its socket and its store, in that order. */
#include <errno.h>
#include <poll.h>
#include <signal.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

#include "commands/commands.h"
#include "commands/launch.h"
#include "commands/opening.h"
#include "commands/socket_file.h"
#include "config/area.h"
#include "config/config.h"
#include "config/key_file.h"
#include "defaults/load.h"
#include "server/server.h"
#include "system/loop.h"
#include "system/systemd.h"

struct daemon {
    const struct options *options;
    struct log *log;
    struct launch launch;
    struct area area;
    struct config config;
    struct defaults defaults;
    struct server_options server_options;
    uint8_t key[STORE_KEY_SIZE];
    bool has_key;
    bool activated; /* systemd supplied the socket */
    int listener;   /* or -1 */
    const char *own_socket;
    struct flash *flash;
    struct store *store;
    struct server *server;
};

static bool is_private(const struct daemon *daemon)
{
    return daemon->options->connection_fd >= 0;
}

static bool is_read_only(const struct daemon *daemon)
{
    return daemon->options->read_only || daemon->config.read_only;
}

/* A private daemon takes its turn at the store only when its client is ready, or two commands in one pipeline
 * could wait for each other. */
static bool wait_for_first_request(int fd)
{
    char first = 0;
    return poll(&(struct pollfd){.fd = fd, .events = POLLIN}, 1, -1) < 0 ||
           recv(fd, &first, 1, MSG_PEEK) != 0;
}

static int take_inherited_socket(struct daemon *daemon, struct failure *why)
{
    int fd = daemon->options->connection_fd;
    if (is_private(daemon))
        return socket_is_unix_stream(fd, false)
                   ? 0
                   : fail(why, -EBADF, "--connection-fd %d is not a connected Unix stream socket", fd);

    int count = systemd_count_sockets();
    if (count == 0)
        return 0;
    if (count != 1 || !socket_is_unix_stream(SYSTEMD_FIRST_SOCKET, true))
        return fail(why, -EBADF, "the socket unit must have one ListenStream= with a path, and Accept=no");
    daemon->activated = true;
    daemon->listener = SYSTEMD_FIRST_SOCKET;
    return 0;
}

static int configure(struct daemon *daemon, struct failure *why)
{
    const struct options *options = daemon->options;
    const struct config *config = &daemon->config;
    const char *usual = is_private(daemon) ? NULL : daemon->area.config;
    int r = config_load(&daemon->config, options->config ?: usual, !options->config, daemon->log, why);
    if (r < 0)
        return r;
    daemon->server_options.store_name = options->store ?: config->device ?: daemon->area.store;
    daemon->server_options.patrol_seconds = config->patrol_seconds;

    const char *defaults = options->defaults ?: config->defaults;
    if (defaults && (r = defaults_load(&daemon->defaults, defaults, daemon->log, why)) < 0)
        return r;

    r = key_file_load(daemon->key, options->key_file ?: config->key_file, why);
    daemon->has_key = r > 0;
    return r;
}

static int open_flash(struct daemon *daemon, struct failure *why)
{
    int r = opening_wait_for_flash(&daemon->flash, daemon->server_options.store_name,
                                   is_read_only(daemon) ? FLASH_READ_ONLY : FLASH_READ_WRITE, daemon->options,
                                   daemon->log, why);
    if (r < 0)
        return r;
    if (!is_private(daemon))
        flash_hold_for_long(daemon->flash);
    if (daemon->server_options.store_name == daemon->area.store)
        area_name_store_exactly(&daemon->area, daemon->options->area);
    return 0;
}

static int make_socket(struct daemon *daemon, struct failure *why)
{
    if (daemon->activated || is_private(daemon))
        return 0;
    const char *path = daemon->options->socket ?: daemon->area.socket;
    daemon->listener = socket_file_listen(path, why);
    if (daemon->listener >= 0)
        daemon->own_socket = path;
    return daemon->listener;
}

static int open_store(struct daemon *daemon, struct failure *why)
{
    struct store_options options = {
        .read_only = is_read_only(daemon),
        .format_if_foreign = daemon->options->format_if_foreign || daemon->config.format_if_foreign,
        .key = daemon->has_key ? daemon->key : NULL,
        .hooks = server_store_hooks(daemon->server),
    };
    struct failure cause;
    int r = store_open(&daemon->store, daemon->flash, &options, &cause);
    return r < 0 ? fail(why, r, "%s: %s", daemon->server_options.store_name, cause.text) : 0;
}

/* The flash's lock keeps two daemons from racing for a socket, and a live socket stops start-up before
 * --format-if-foreign has erased anything. Clients that come during the mount wait in the socket's queue. */
static enum exit_code prepare(struct daemon *daemon, struct failure *why)
{
    enum exit_code code = EXIT_USAGE;
    if (configure(daemon, why) >= 0)
        code = open_flash(daemon, why) < 0 ? EXIT_CANNOT_OPEN : EXIT_DONE;
    /* Until now, a signal could end a wait with nothing to clean up. */
    loop_block_stop_signals();
    if (code == EXIT_DONE && (make_socket(daemon, why) < 0 ||
                              launch_write_pid(&daemon->launch, daemon->options->pid_file, why) < 0 ||
                              open_store(daemon, why) < 0))
        code = EXIT_CANNOT_OPEN;
    explicit_bzero(daemon->key, sizeof(daemon->key));
    return code;
}

static void announce(const struct daemon *daemon)
{
    struct store_statistics statistics;
    store_statistics(daemon->store, &statistics);
    log_print(daemon->log, LOG_INFO, "serving %s%s%s: %ju entries, %ju of %ju bytes free%s%s",
              daemon->server_options.store_name, daemon->own_socket ? " on " : "", daemon->own_socket ?: "",
              (uintmax_t)statistics.entries, (uintmax_t)statistics.free_bytes,
              (uintmax_t)statistics.capacity_bytes, statistics.read_only ? "; read-only: " : "",
              statistics.read_only ?: "");
}

/* Left unanswered, the waiting client would make systemd start the daemon again and again. */
static void tell_waiting_clients(struct daemon *daemon, const struct failure *why)
{
    /* Whoever is told may go straight on to `kvd format`. */
    flash_close(daemon->flash);
    daemon->flash = NULL;

    server_start_refusing(daemon->server, why->text);
    if (server_listen(daemon->server, daemon->listener) >= 0)
        server_run(daemon->server);
}

static enum exit_code serve(struct daemon *daemon, struct failure *why)
{
    if (take_inherited_socket(daemon, why) < 0)
        return EXIT_USAGE;
    if (is_private(daemon) && !wait_for_first_request(daemon->options->connection_fd))
        return EXIT_DONE;
    if (launch_begin(&daemon->launch, daemon->options->background, why) < 0)
        return EXIT_CANNOT_OPEN;
    int r = server_new(&daemon->server, &daemon->server_options);
    if (r < 0)
        return fail(why, EXIT_CANNOT_OPEN, "cannot start: %s", strerror(-r));

    enum exit_code code = prepare(daemon, why);
    if (code != EXIT_DONE) {
        if (daemon->activated)
            tell_waiting_clients(daemon, why);
        return code;
    }

    announce(daemon);
    r = is_private(daemon) ? server_adopt(daemon->server, daemon->options->connection_fd)
                           : server_listen(daemon->server, daemon->listener);
    if (r >= 0)
        r = server_start(daemon->server, daemon->store);
    if (r >= 0) {
        launch_report_ready(&daemon->launch, daemon->log);
        r = server_run(daemon->server);
    }
    return r < 0 ? fail(why, EXIT_CANNOT_OPEN, "cannot serve: %s", strerror(-r)) : EXIT_DONE;
}

enum exit_code command_serve(const struct options *options, struct log *log, struct failure *why)
{
    struct daemon daemon = {.options = options, .log = log, .listener = -1};
    daemon.server_options =
        (struct server_options){.log = log, .policy = &daemon.config.policy, .defaults = &daemon.defaults};
    area_init(&daemon.area, options->area);
    signal(SIGPIPE, SIG_IGN);
    signal(SIGXFSZ, SIG_IGN);

    enum exit_code code = serve(&daemon, why);

    if (daemon.own_socket)
        unlink(daemon.own_socket);
    store_close(daemon.store);
    server_free(daemon.server);
    if (daemon.listener >= 0)
        close(daemon.listener);
    flash_close(daemon.flash);
    defaults_clear(&daemon.defaults);
    config_clear(&daemon.config);
    launch_end(&daemon.launch);
    return code;
}
