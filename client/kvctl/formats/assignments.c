#include "kvctl/formats/assignments.h"

#include <ctype.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "kvctl/output.h"
#include "wire/text.h"

struct variable {
    char *name;
    const struct record *record;
};

static char *variable_name(const char *key)
{
    struct kvwire_buffer name = {0};
    kvwire_buffer_append_text(&name, VARIABLE_PREFIX);
    for (; *key; key++)
        kvwire_buffer_append_char(&name, (char)(isalnum((unsigned char)*key) ? toupper(*key) : '_'));
    return need_buffer(&name);
}

static int compare_variables(const void *one, const void *other)
{
    return strcmp(((const struct variable *)one)->name, ((const struct variable *)other)->name);
}

static void print_assignment(const struct variable *variable, const struct quoting *quoting)
{
    const char *text = variable->record->value;
    printf("%s=%c", variable->name, quoting->quote);
    if (holds_bytes(variable->record->type)) {
        print_hex(text, variable->record->size);
        text = "";
    }
    while (*text) {
        size_t size = strcspn(text, quoting->special);
        print_text(text, size);
        text += size;
        if (*text)
            printf("%s%c%s", quoting->before, *text++, quoting->after);
    }
    printf("%c\n", quoting->quote);
}

enum status write_assignments(const struct records *records, const struct quoting *quoting)
{
    struct variable *variables = need(calloc(records->count + 1, sizeof *variables));
    for (size_t i = 0; i < records->count; i++)
        variables[i] = (struct variable){variable_name(records->items[i].key), &records->items[i]};
    qsort(variables, records->count, sizeof *variables, compare_variables);

    enum status status = STATUS_DONE;
    for (size_t i = 1; i < records->count; i++)
        if (compare_variables(&variables[i - 1], &variables[i]) == 0)
            status = complain(STATUS_BAD_INPUT, "%s and %s would both be %s; rename one, or export as json",
                              KVWIRE_ESCAPED(variables[i - 1].record->key),
                              KVWIRE_ESCAPED(variables[i].record->key), variables[i].name);
    for (size_t i = 0; i < records->count; i++) {
        if (!status)
            print_assignment(&variables[i], quoting);
        free(variables[i].name);
    }
    free(variables);
    return status;
}
