#include "flash/backends/overlap.h"

#include <errno.h>
#include <glob.h>
#include <linux/major.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>

/* Where one device lies, seen from another. */
enum relation {
    APART,
    AROUND, /* or on the very same bytes */
    INSIDE, /* wholly or in part */
};

static bool is_nested(const struct partition *inner, const struct partition *outer)
{
    char component[32];
    snprintf(component, sizeof(component), "/mtd%d/", outer->number);
    return partition_lies_under(inner, component);
}

static bool have_same_parent(const struct partition *one, const struct partition *other, const char *link)
{
    char parents[2][PATH_MAX];
    partition_find_parent(one, link, parents[0]);
    partition_find_parent(other, link, parents[1]);
    return strcmp(parents[0], parents[1]) == 0;
}

static bool have_same(const struct partition *one, const struct partition *other, const char *file)
{
    char texts[2][32] = {"", ""};
    sysfs_text(one->sysfs, file, "", texts[0], sizeof(texts[0]));
    sysfs_text(other->sysfs, file, "", texts[1], sizeof(texts[1]));
    return strcmp(texts[0], texts[1]) == 0;
}

static bool is_in_device_tree(const struct partition *partition)
{
    char parent[PATH_MAX];
    partition_find_parent(partition, "of_node", parent);
    return parent[0] != '\0';
}

/* A chip that the device tree divides is not shown itself. */
static bool may_be_cut_from(const struct partition *partition, const struct partition *chip)
{
    return !is_in_device_tree(partition) &&
           (have_same(partition, chip, "erasesize") || sysfs_number(chip->sysfs, "numeraseregions") > 0);
}

/* Without CONFIG_MTD_PARTITIONED_MASTER, a chip and its partitions lie side by side in sysfs, and nothing
 * links them. So do all chips of one NAND controller, and all emulated ones. Only partitions have an offset.
 */
static bool are_siblings_on_one_chip(const struct partition *one, const struct partition *other)
{
    if (!have_same_parent(one, other, "") || !have_same(one, other, "type") ||
        !have_same(one, other, "writesize"))
        return false;
    bool one_is_chip = sysfs_number(one->sysfs, "offset") < 0;
    bool other_is_chip = sysfs_number(other->sysfs, "offset") < 0;
    if (one_is_chip || other_is_chip)
        return one_is_chip != other_is_chip &&
               may_be_cut_from(one_is_chip ? other : one, one_is_chip ? one : other);
    if (is_in_device_tree(one) && is_in_device_tree(other))
        return have_same_parent(one, other, "of_node");
    /* Two chips with a partition at the same offset must not pass for one. */
    return sysfs_number(one->sysfs, "oobsize") <= 0 || partition_is_on_spi(one);
}

static enum relation relate(const struct partition *ours, int number)
{
    struct partition other = partition_numbered(number);
    if (number == ours->number || is_nested(ours, &other))
        return AROUND;
    if (is_nested(&other, ours))
        return INSIDE;
    if (!are_siblings_on_one_chip(ours, &other))
        return APART;

    /* A chip's offset of -1 puts it around a partition that covers all of it. */
    int64_t start = sysfs_number(ours->sysfs, "offset");
    int64_t other_start = sysfs_number(other.sysfs, "offset");
    int64_t end = MAX(start, 0) + sysfs_number(ours->sysfs, "size");
    int64_t other_end = MAX(other_start, 0) + sysfs_number(other.sysfs, "size");
    if (other_start <= start && other_end >= end)
        return AROUND;
    bool outgrows_chip = other_start < 0 || (start < 0 && other_end > end);
    return other_start < end && start < other_end && !outgrows_chip ? INSIDE : APART;
}

/* Returns 0 also if there are none. */
static int list_directories(glob_t *directories, const char *pattern, struct failure *why)
{
    *directories = (glob_t){0};
    return glob(pattern, 0, NULL, directories) == GLOB_NOSPACE ? fail(why, -ENOMEM, "out of memory") : 0;
}

static int refuse_if_under_ubi(const struct partition *partition, const char *name, struct failure *why)
{
    glob_t devices;
    int r = list_directories(&devices, "/sys/class/ubi/ubi*", why);
    for (size_t i = 0; r == 0 && i < devices.gl_pathc; i++) {
        int attached = (int)sysfs_number(devices.gl_pathv[i], "mtd_num");
        if (attached >= 0 && relate(partition, attached) != APART)
            r = fail(why, -EBUSY,
                     "%s is in use by UBI: choose another partition, give kvd a volume as ubi:NAME, or run "
                     "ubidetach -m %d",
                     name, attached);
    }
    globfree(&devices);
    return r;
}

static int refuse_if_divided(const struct partition *partition, const char *name, struct failure *why)
{
    glob_t devices;
    char inside[200] = "";
    int r = list_directories(&devices, "/sys/class/mtd/mtd*[0-9]", why);
    for (size_t i = 0; r == 0 && i < devices.gl_pathc; i++) {
        int number = (int)strtol(devices.gl_pathv[i] + strlen("/sys/class/mtd/mtd"), NULL, 10);
        char label[64];
        if (relate(partition, number) == INSIDE &&
            sysfs_text(devices.gl_pathv[i], "name", "", label, sizeof(label)))
            sysfs_list_add(inside, sizeof(inside), label);
    }
    globfree(&devices);
    if (inside[0] == '\0')
        return r;
    return fail(
        why, -EMEDIUMTYPE,
        "%s contains other partitions, which a store would overwrite: %s. Give kvd a partition of its "
        "own, as mtd:LABEL",
        name, inside);
}

/* JFFS2 has the number of the mtdblock device, however it was mounted. */
static int refuse_if_mounted(const struct partition *partition, const char *name, struct failure *why)
{
    FILE *mounts = fopen("/proc/self/mountinfo", "re");
    if (!mounts)
        return 0;
    char *line = NULL;
    size_t capacity = 0;
    int r = 0;
    while (r == 0 && getline(&line, &capacity, mounts) > 0) {
        char major[12];
        char minor[12];
        char directory[128];
        char type[32];
        const char *tail = strstr(line, " - ");
        if (tail && sscanf(line, "%*s %*s %11[0-9]:%11[0-9] %*s %127s", major, minor, directory) == 3 &&
            sscanf(tail, " - %31s", type) == 1 && strtol(major, NULL, 10) == MTD_BLOCK_MAJOR &&
            relate(partition, (int)strtol(minor, NULL, 10)) != APART)
            r = fail(why, -EBUSY,
                     "%s is in use by %s, mounted on %s: choose another partition, or unmount it", name,
                     strcmp(type, "jffs2") == 0 ? "JFFS2" : type, directory);
    }
    free(line);
    fclose(mounts);
    return r;
}

int overlap_refuse(const struct partition *partition, const char *name, struct failure *why)
{
    int r = refuse_if_under_ubi(partition, name, why);
    if (r == 0)
        r = refuse_if_mounted(partition, name, why);
    return r < 0 ? r : refuse_if_divided(partition, name, why);
}
