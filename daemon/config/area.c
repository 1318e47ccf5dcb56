#include "config/area.h"

#include <dirent.h>
#include <errno.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>

#include "config/config.h"

#define MTD_CHARACTER_MAJOR 90

struct partition {
    dev_t number;
    char store[sizeof("mtd:") + 128]; /* as Device= would name it by its label */
};

bool area_name_is_valid(const char *name)
{
    size_t length = strspn(name, "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-_.");
    return length > 0 && length <= AREA_NAME_MAX && !name[length];
}

void area_init(struct area *area, const char *name)
{
    snprintf(area->socket, sizeof(area->socket), AREA_SOCKET_FOLDER "/%s.sock", name);
    snprintf(area->config, sizeof(area->config), AREA_CONFIG_FOLDER "/%s.conf", name);
    snprintf(area->store, sizeof(area->store), "mtd:%s", name);
}

static int identify_partition(struct partition *partition, const char *device, struct failure *why)
{
    struct stat status;
    if (stat(device, &status) < 0)
        return fail(why, -errno, "%s: %m", device);
    if (!S_ISCHR(status.st_mode) || major(status.st_rdev) != MTD_CHARACTER_MAJOR)
        return fail(why, -ENODEV, "%s is not an MTD partition: see /proc/mtd", device);

    /* Odd minor numbers are the read-only twins, which have no label of their own. */
    char path[64];
    snprintf(path, sizeof(path), "/sys/class/mtd/mtd%u/name", minor(status.st_rdev) / 2);
    FILE *file = fopen(path, "re");
    if (!file)
        return fail(why, -errno, "%s: %m", path);

    *partition = (struct partition){.number = status.st_rdev, .store = "mtd:"};
    size_t prefix = strlen(partition->store);
    if (fgets(partition->store + prefix, (int)(sizeof(partition->store) - prefix), file))
        partition->store[strcspn(partition->store, "\n")] = '\0';
    fclose(file);
    return 0;
}

static bool is_partition(const char *store, const struct partition *partition)
{
    struct stat status;
    return strcmp(store, partition->store) == 0 ||
           (stat(store, &status) == 0 && S_ISCHR(status.st_mode) && status.st_rdev == partition->number);
}

/* An area whose configuration is wrong uses nothing: its daemon will say why. */
static bool area_uses(const char *name, const struct partition *partition)
{
    struct area area;
    struct config config;
    struct failure ignored;
    area_init(&area, name);
    bool uses =
        config_load(&config, area.config, true, &(struct log){.least_priority = LOG_EMERG}, &ignored) == 0 &&
        is_partition(config.device ? config.device : area.store, partition);
    config_clear(&config);
    return uses;
}

static bool search_folder(const char *path, const char *suffix, const struct partition *partition, char *name)
{
    DIR *folder = opendir(path);
    if (!folder)
        return false;

    bool found = false;
    for (struct dirent *file; !found && (file = readdir(folder));) {
        const char *dot = strrchr(file->d_name, '.');
        if (!dot || strcmp(dot, suffix) != 0 || dot - file->d_name > AREA_NAME_MAX)
            continue;
        snprintf(name, AREA_NAME_MAX + 1, "%.*s", (int)(dot - file->d_name), file->d_name);
        found = area_name_is_valid(name) && area_uses(name, partition);
    }
    closedir(folder);
    return found;
}

int area_of_partition(const char *device, char name[static AREA_NAME_MAX + 1], struct failure *why)
{
    struct partition partition = {0};
    int r = identify_partition(&partition, device, why);
    if (r < 0)
        return r;

    memcpy(name, AREA_DEFAULT, sizeof(AREA_DEFAULT));
    return area_uses(name, &partition) || search_folder(AREA_CONFIG_FOLDER, ".conf", &partition, name) ||
           search_folder(AREA_SOCKET_FOLDER, ".sock", &partition, name);
}
