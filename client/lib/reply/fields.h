/* The members of an object in a reply, each read as the kind that it must be. */
#pragma once

#include "lib/reply/tree.h"

/* A field that is missing or of the wrong kind reads as empty and sets `bad`. */
struct kvlib_fields {
    const struct kvlib_node *object;
    bool bad;
};

bool kvlib_has(const struct kvlib_fields *fields, const char *name);
const struct kvlib_node *kvlib_field(struct kvlib_fields *fields, const char *name, enum kvwire_token kind);
const char *kvlib_string(struct kvlib_fields *fields, const char *name);
uint64_t kvlib_number(struct kvlib_fields *fields, const char *name, uint64_t max);
uint64_t kvlib_number_or(struct kvlib_fields *fields, const char *name, uint64_t if_absent);
double kvlib_real(struct kvlib_fields *fields, const char *name);
bool kvlib_bool(struct kvlib_fields *fields, const char *name);
/* False if it is absent. */
bool kvlib_flag(struct kvlib_fields *fields, const char *name);
/* The position of the field's text in a list that ends in NULL; 0 if it is not there. */
unsigned kvlib_choice(struct kvlib_fields *fields, const char *name, const char *const *choices);
