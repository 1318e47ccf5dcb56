#include "flash/backends/partition.h"

#include <errno.h>
#include <mtd/mtd-user.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>

/* Headers before Linux 5.8 lack it. */
#ifndef MTD_SLC_ON_MLC_EMULATION
#define MTD_SLC_ON_MLC_EMULATION 0x4000
#endif

struct partition partition_numbered(int number)
{
    struct partition partition = {.number = number};
    snprintf(partition.sysfs, sizeof(partition.sysfs), "/sys/class/mtd/mtd%d", number);
    return partition;
}

bool partition_has_flag(const struct partition *partition, uint32_t flag)
{
    return MAX(sysfs_number(partition->sysfs, "flags"), 0) & flag;
}

static bool is_of_type(const struct partition *partition, const char *type)
{
    char text[16];
    return sysfs_text(partition->sysfs, "type", "", text, sizeof(text)) && strcmp(text, type) == 0;
}

/* Never advise the emulation: for all but two chips, it makes the kernel drop every partition. */
int partition_refuse_if_mlc(const struct partition *partition, const char *name, struct failure *why)
{
    if (!is_of_type(partition, "mlc-nand") || partition_has_flag(partition, MTD_SLC_ON_MLC_EMULATION))
        return 0;
    return fail(
        why, -EMEDIUMTYPE,
        "%s is on MLC NAND, which is not supported, since a power cut can ruin pages written earlier: "
        "put the store on NOR, SLC NAND or eMMC",
        name);
}

int partition_refuse_if_unfit(const struct partition *partition, const char *name, struct failure *why)
{
    if (sysfs_number(partition->sysfs, "size") < 0)
        return fail(why, -ENODEV, "the kernel has no partition behind %s: see /proc/mtd, and mount /sys",
                    name);
    if (is_of_type(partition, "ubi"))
        return fail(
            why, -EMEDIUMTYPE,
            "%s is gluebi's view of a UBI volume, in which a torn page cannot be read: give the volume "
            "itself, as ubi:NAME or /dev/ubiX_Y",
            name);
    /* mtdram and block2mtd have the flag too, but do erase. */
    if (sysfs_number(partition->sysfs, "erasesize") == 0 ||
        (!is_of_type(partition, "ram") && partition_has_flag(partition, MTD_NO_ERASE)))
        return fail(
            why, -EMEDIUMTYPE,
            "%s is memory that has no erase, such as MRAM, FRAM or SRAM, which is not supported: put the "
            "store on NOR, SLC NAND or eMMC",
            name);
    return partition_refuse_if_mlc(partition, name, why);
}

void partition_find_parent(const struct partition *partition, const char *link, char parent[static PATH_MAX])
{
    char path[SYSFS_PATH_SIZE + 16];
    snprintf(path, sizeof(path), "%s/%s", partition->sysfs, link);
    if (realpath(path, parent))
        strrchr(parent, '/')[1] = '\0';
    else
        parent[0] = '\0';
}

bool partition_lies_under(const struct partition *partition, const char *component)
{
    char parent[PATH_MAX];
    partition_find_parent(partition, "", parent);
    return strstr(parent, component);
}

bool partition_is_on_spi(const struct partition *partition)
{
    return partition_lies_under(partition, "/spi_master/");
}

bool partition_needs_even_transfers(const struct partition *partition)
{
    return is_of_type(partition, "nor") && partition_is_on_spi(partition);
}
