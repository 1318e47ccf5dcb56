/* A service that follows its settings from a poll() loop, also across restarts of kvd.
 *
 *   cc reload.c $(pkg-config --cflags --libs kvclient) -o reload
 *   ./reload &
 *   kvctl set display/brightness 80 --type u8
 */
#include <errno.h>
#include <kvclient.h>
#include <poll.h>
#include <stdio.h>

#define DEFAULT_BRIGHTNESS 50
#define RETRY_MILLISECONDS 200

static void load_settings(kv_client *client)
{
    uint8_t brightness = DEFAULT_BRIGHTNESS;
    int result = kv_get_u8(client, "display/brightness", &brightness);
    if (result < 0 && result != -ENOENT)
        fprintf(stderr, "%s\n", kv_error_message(client));
    else
        printf("brightness %d\n", brightness);
    fflush(stdout);
}

/* Returns when the watch has ended. */
static void follow(kv_client *client, kv_watch *watch)
{
    /* The service's own descriptors go beside this one. */
    struct pollfd changes = {.fd = kv_watch_fd(watch), .events = POLLIN};
    int result = 0;
    while (result == 0) {
        /* The watch is open first, so no change can slip in unseen after the load. */
        load_settings(client);
        const struct kv_event *event;
        bool changed = false;
        while (result == 0 && !changed) {
            poll(&changes, 1, -1);
            while ((result = kv_watch_next(watch, 0, &event)) > 0)
                changed = true;
        }
    }
    fprintf(stderr, "%s\n", kv_watch_error_message(watch));
}

int main(void)
{
    kv_client *client;
    if (kv_connect(&client, NULL) < 0) {
        fprintf(stderr, "%s\n", kv_error_message(client));
        return 1;
    }
    for (;;) {
        kv_watch *watch;
        if (kv_watch_open(client, &(struct kv_filter){.space = "display"}, &watch) == 0)
            follow(client, watch);
        kv_watch_close(watch);
        poll(NULL, 0, RETRY_MILLISECONDS);
    }
}
