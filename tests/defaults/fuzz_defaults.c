/* The input is a file of defaults. A refusal must name the file, and whatever is accepted must be findable,
 * valid for its type and within its own limits. */
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include "defaults/load.h"
#include "wire/value.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

static void require(bool condition)
{
    if (!condition)
        abort();
}

static void check_literal(const struct declaration *declaration, const struct literal *literal)
{
    const char *problem = NULL;
    struct failure why;
    require(kvwire_value_check(declaration->type, literal->bytes, literal->size, &problem) == 0);
    require(declaration_check(declaration, declaration->type, literal->bytes, literal->size, &why) == 0);
}

static void check_declaration(const struct defaults *defaults, size_t place)
{
    const struct declaration *declaration = &defaults->items[place];
    size_t first = 0;
    size_t count = defaults_of_namespace(defaults, declaration->key.ns, &first);
    require(defaults_find(defaults, &declaration->key) == declaration);
    require(first <= place && place < first + count);
    require(strcmp(defaults->items[first].key.ns, defaults->items[first + count - 1].key.ns) == 0);

    if (declaration->value.bytes)
        check_literal(declaration, &declaration->value);
    for (size_t i = 0; i < declaration->choice_count; i++)
        check_literal(declaration, &declaration->choices[i]);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    int fd = memfd_create("defaults", 0);
    require(fd >= 0 && write(fd, data, size) == (ssize_t)size);
    char path[32];
    snprintf(path, sizeof(path), "/proc/self/fd/%d", fd);

    struct defaults defaults;
    struct failure why;
    int r = defaults_load(&defaults, path, &(struct log){.least_priority = LOG_EMERG}, &why);
    require(r == 0 || strncmp(why.text, path, strlen(path)) == 0);
    for (size_t i = 0; r == 0 && i < defaults.count; i++)
        check_declaration(&defaults, i);

    defaults_clear(&defaults);
    close(fd);
    return 0;
}
