/* An area is one store with its own daemon. Its name gives its socket, configuration and store. */
#pragma once

#include <stdbool.h>

#include "flash/failure.h"
#include "wire/protocol.h"

#define AREA_DEFAULT KVWIRE_DEFAULT_AREA
#define AREA_NAME_MAX 63
#define AREA_SOCKET_FOLDER KVWIRE_SOCKET_DIRECTORY
#define AREA_CONFIG_FOLDER "/etc/kvd"

struct area {
    char socket[sizeof(AREA_SOCKET_FOLDER "/.sock") + AREA_NAME_MAX];
    char config[sizeof(AREA_CONFIG_FOLDER "/.conf") + AREA_NAME_MAX];
    char store[sizeof("partlabel:") + AREA_NAME_MAX];
};

bool area_name_is_valid(const char *name);
void area_init(struct area *area, const char *name);
/* Turns label:NAME into mtd:NAME, ubi:NAME or partlabel:NAME, so that messages say which it was. */
void area_name_store_exactly(struct area *area, const char *name);

/* Finds the area whose store is the device at `device`, among the default area and those that have a
 * configuration file or a socket. Returns 1, 0 or a negative errno. */
int area_of_device(const char *device, char name[static AREA_NAME_MAX + 1], struct failure *why);
