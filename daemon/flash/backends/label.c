#include "flash/backends/label.h"

#include <errno.h>
#include <glob.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>

#include "flash/flash.h"
#include "flash/sysfs.h"

#define ANY_KIND "label:"
#define LABEL_SIZE 128

/* In the order in which label: tries them. */
static const struct kind {
    const char *prefix;
    const char *what;
    const char *directories;
    const char *file; /* where the label is, after `key` */
    const char *key;
} kinds[] = {
    {"mtd:", "MTD partition", "/sys/class/mtd/mtd*[0-9]", "name", ""},
    {"ubi:", "UBI volume", "/sys/class/ubi/ubi*_*", "name", ""},
    {"partlabel:", "disk partition", "/sys/class/block/*", "uevent", "PARTNAME="},
};
#define KINDS_END (kinds + sizeof(kinds) / sizeof(kinds[0]))

struct search {
    const char *label;
    const struct kind *kind; /* NULL for any */
    char device[16];         /* what the device's own name must start with */
    char others[200];        /* the labels that there are */
};

static bool starts_with(const char *text, const char *prefix)
{
    return strncmp(text, prefix, strlen(prefix)) == 0;
}

static bool parse(struct search *search, const char *name)
{
    const char *colon = strchr(name, ':');
    if (!colon)
        return false;
    *search = (struct search){.label = colon + 1};
    /* As UBIFS is mounted: a volume's name is unique only within one UBI device. */
    char number[8];
    int length = 0;
    if (sscanf(name, "ubi%7[0-9]:%n", number, &length) == 1 && length > 0) {
        snprintf(search->device, sizeof(search->device), "ubi%s_", number);
        name = "ubi:";
    }
    for (const struct kind *kind = kinds; kind < KINDS_END; kind++)
        if (starts_with(name, kind->prefix))
            search->kind = kind;
    return search->kind || starts_with(name, ANY_KIND);
}

/* A /dev that was made by hand may give the kernel's name to another device, and UBI's numbers change. */
static int check_node(const char *node, const char *directory, struct failure *why)
{
    struct stat status;
    char expected[32];
    char actual[32];
    if (stat(node, &status) < 0 || !sysfs_text(directory, "dev", "", expected, sizeof(expected)))
        return 1;
    snprintf(actual, sizeof(actual), "%u:%u", major(status.st_rdev), minor(status.st_rdev));
    if (strcmp(actual, expected) == 0)
        return 1;
    return fail(why, -ENODEV, "%s should be device %s, but is %s: make that node anew", node, expected,
                actual);
}

static int search_kind(struct search *search, const struct kind *kind, char *node, struct failure *why)
{
    glob_t directories;
    int r = glob(kind->directories, 0, NULL, &directories);
    if (r != 0)
        return r == GLOB_NOSPACE ? fail(why, -ENOMEM, "out of memory") : 0;
    for (size_t i = 0; r >= 0 && i < directories.gl_pathc; i++) {
        const char *directory = directories.gl_pathv[i];
        const char *device = strrchr(directory, '/') + 1;
        char label[LABEL_SIZE];
        if (!starts_with(device, search->device) ||
            !sysfs_text(directory, kind->file, kind->key, label, sizeof(label)))
            continue;
        sysfs_list_add(search->others, sizeof(search->others), label);
        if (strcmp(label, search->label) != 0)
            continue;
        if (r > 0) {
            r = fail(why, -ENOTUNIQ, "%s and /dev/%s are both labelled '%s': relabel one, or name the device",
                     node, device, label);
        } else {
            snprintf(node, LABEL_NODE_SIZE, "/dev/%s", device);
            r = check_node(node, directory, why);
        }
    }
    globfree(&directories);
    return r;
}

int label_resolve(const char *name, char node[static LABEL_NODE_SIZE], struct failure *why)
{
    struct search search;
    if (!parse(&search, name))
        return 0;
    int r = 0;
    for (const struct kind *kind = kinds; r == 0 && kind < KINDS_END; kind++)
        if (!search.kind || search.kind == kind)
            r = search_kind(&search, kind, node, why);
    if (r != 0)
        return r;

    const char *what = search.kind ? search.kind->what : "MTD partition, UBI volume or disk partition";
    if (search.others[0])
        return fail(why, -ENODEV, "no %s is labelled '%.64s': there are %s", what, search.label,
                    search.others);
    return fail(why, -ENODEV,
                "cannot open %.80s: this system has no %s with a label, or its driver is not loaded. To do "
                "without, make an image file with 'kvd format --store FILE --geometry nor:64Kx32'",
                name, what);
}

bool flash_names_device(const char *name)
{
    struct search search;
    /* Files may lie in folders such as /dev/shm. */
    bool in_dev = starts_with(name, "/dev/") && !strchr(name + strlen("/dev/"), '/');
    return in_dev || starts_with(name, "/dev/mtd/") || starts_with(name, "/dev/disk/") ||
           parse(&search, name);
}
