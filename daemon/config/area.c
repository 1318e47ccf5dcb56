#include "config/area.h"

#include <dirent.h>
#include <stdio.h>
#include <string.h>

#include "config/config.h"
#include "flash/backends/label.h"
#include "flash/flash.h"

bool area_name_is_valid(const char *name)
{
    size_t length = strspn(name, "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-_.");
    return length > 0 && length <= AREA_NAME_MAX && !name[length];
}

void area_init(struct area *area, const char *name)
{
    snprintf(area->socket, sizeof(area->socket), AREA_SOCKET_FOLDER "/%s.sock", name);
    snprintf(area->config, sizeof(area->config), AREA_CONFIG_FOLDER "/%s.conf", name);
    snprintf(area->store, sizeof(area->store), "label:%s", name);
}

void area_name_store_exactly(struct area *area, const char *name)
{
    static const char *const kinds[] = {"mtd", "ubi", "partlabel"};
    for (size_t i = 0; i < sizeof(kinds) / sizeof(*kinds); i++) {
        char node[LABEL_NODE_SIZE];
        struct failure ignored;
        snprintf(area->store, sizeof(area->store), "%s:%s", kinds[i], name);
        if (label_resolve(area->store, node, &ignored) > 0)
            return;
    }
    area_init(area, name);
}

/* Returns 1, 0 or a negative errno. An area whose configuration is wrong uses nothing: its daemon will say
 * why. */
static int area_uses(const char *name, const char *device, struct failure *why)
{
    struct area area;
    struct config config;
    area_init(&area, name);
    int r = config_load(&config, area.config, true, &(struct log){.least_priority = LOG_EMERG}, why) < 0
                ? 0
                : flash_device_has_name(device, config.device ?: area.store, why);
    config_clear(&config);
    return r;
}

static int search_folder(const char *path, const char *suffix, const char *device, char *name,
                         struct failure *why)
{
    DIR *folder = opendir(path);
    if (!folder)
        return 0;

    int r = 0;
    for (struct dirent *file; r == 0 && (file = readdir(folder));) {
        const char *dot = strrchr(file->d_name, '.');
        if (!dot || strcmp(dot, suffix) != 0 || dot - file->d_name > AREA_NAME_MAX)
            continue;
        snprintf(name, AREA_NAME_MAX + 1, "%.*s", (int)(dot - file->d_name), file->d_name);
        r = area_name_is_valid(name) ? area_uses(name, device, why) : 0;
    }
    closedir(folder);
    return r;
}

int area_of_device(const char *device, char name[static AREA_NAME_MAX + 1], struct failure *why)
{
    memcpy(name, AREA_DEFAULT, sizeof(AREA_DEFAULT));
    int r = area_uses(name, device, why);
    if (r == 0)
        r = search_folder(AREA_CONFIG_FOLDER, ".conf", device, name, why);
    return r == 0 ? search_folder(AREA_SOCKET_FOLDER, ".sock", device, name, why) : r;
}
