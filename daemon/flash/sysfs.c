#include "flash/sysfs.h"

#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

bool sysfs_text(const char *directory, const char *file, const char *key, char *text, size_t size)
{
    char line[PATH_MAX];
    snprintf(line, sizeof(line), "%s/%s", directory, file);
    FILE *stream = fopen(line, "re");
    if (!stream)
        return false;
    bool found = false;
    while (!found && fgets(line, sizeof(line), stream))
        found = strncmp(line, key, strlen(key)) == 0;
    fclose(stream);
    if (found)
        snprintf(text, size, "%.*s", (int)strcspn(line + strlen(key), "\n"), line + strlen(key));
    return found;
}

int64_t sysfs_number(const char *directory, const char *file)
{
    char text[32];
    char *end = text;
    int64_t number = sysfs_text(directory, file, "", text, sizeof(text)) ? strtoll(text, &end, 0) : -1;
    return end == text ? -1 : number;
}

void sysfs_list_add(char *list, size_t size, const char *name)
{
    size_t used = strlen(list);
    if (snprintf(list + used, size - used, "%s'%s'", used ? ", " : "", name) >= (int)(size - used))
        memcpy(list + size - sizeof("..."), "...", sizeof("..."));
}
