#include "lib/reply/fields.h"

#include <string.h>

#include "wire/value.h"

bool kvlib_has(const struct kvlib_fields *fields, const char *name)
{
    return kvlib_member(fields->object, name) != NULL;
}

const struct kvlib_node *kvlib_field(struct kvlib_fields *fields, const char *name, enum kvwire_token kind)
{
    const struct kvlib_node *field = kvlib_member(fields->object, name);
    if (field && field->kind == kind)
        return field;
    fields->bad = true;
    return NULL;
}

static const char *text_of(struct kvlib_fields *fields, const char *name, enum kvwire_token kind)
{
    const struct kvlib_node *field = kvlib_field(fields, name, kind);
    return field ? field->text : "";
}

const char *kvlib_string(struct kvlib_fields *fields, const char *name)
{
    return text_of(fields, name, KVWIRE_TOKEN_STRING);
}

uint64_t kvlib_number(struct kvlib_fields *fields, const char *name, uint64_t max)
{
    uint64_t number = 0;
    if (kvwire_uint_parse(text_of(fields, name, KVWIRE_TOKEN_INTEGER), max, &number) < 0)
        fields->bad = true;
    return number;
}

uint64_t kvlib_number_or(struct kvlib_fields *fields, const char *name, uint64_t if_absent)
{
    return kvlib_has(fields, name) ? kvlib_number(fields, name, UINT64_MAX) : if_absent;
}

double kvlib_real(struct kvlib_fields *fields, const char *name)
{
    const struct kvlib_node *field = kvlib_member(fields->object, name);
    double number = 0;
    fields->bad |= !field || kvwire_double_parse(field->text, &number) < 0;
    return number;
}

bool kvlib_bool(struct kvlib_fields *fields, const char *name)
{
    return text_of(fields, name, KVWIRE_TOKEN_BOOLEAN)[0] == 't';
}

bool kvlib_flag(struct kvlib_fields *fields, const char *name)
{
    return kvlib_has(fields, name) && kvlib_bool(fields, name);
}

unsigned kvlib_choice(struct kvlib_fields *fields, const char *name, const char *const *choices)
{
    const char *text = kvlib_string(fields, name);
    for (unsigned i = 0; choices[i]; i++)
        if (strcmp(choices[i], text) == 0)
            return i;
    return 0;
}
