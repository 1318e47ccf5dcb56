/* A store on simulated flash, with short ways to fill it, break it and look inside. */
#pragma once

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "sim.h"
#include "store/store.h"

#define RIG_ABSENT UINT32_MAX
/* The reference workload's values. Its names are 16 bytes. */
#define RIG_VALUE_SIZE 32U

struct rig {
    struct sim *sim;
    struct store *store;
    struct store_options options;
    struct failure why; /* of the last open */
    char log[2048];     /* the store's last messages */
    uint64_t random;
};

/* Not yet open. Takes over `sim`. */
struct rig *rig_around(struct sim *sim);
/* Open, on blank flash. */
struct rig *rig_new(const char *geometry);
/* Not yet open, on a copy of the flash as it is now. */
struct rig *rig_copy(const struct rig *rig);
void rig_free(struct rig *rig);

int rig_try_open(struct rig *rig);
void rig_open(struct rig *rig);
void rig_close(struct rig *rig);
/* Cuts the power between two operations, and starts again. */
void rig_reboot(struct rig *rig);
void rig_self_check(const struct rig *rig);
void rig_idle(struct rig *rig);
struct store_statistics rig_statistics(const struct rig *rig);

/* `key` is "namespace/name", or "namespace/@" and a decimal handle. Valid until the next call. */
const struct store_key *rig_key(const char *key);
const char *rig_numbered(uint32_t number);
/* Valid until the next call. */
const uint8_t *rig_value(uint32_t number, uint32_t generation, size_t size);
struct store_write rig_write(enum kv_type type, const void *value, size_t size);

/* Ends the transaction if `result` is 0, and flushes; else cancels it. */
int rig_finish(struct rig *rig, int result);
int rig_set(struct rig *rig, const char *key, struct store_write write);
int rig_set_text(struct rig *rig, const char *key, const char *text);
int rig_delete(struct rig *rig, const char *key);
int rig_get(struct rig *rig, const char *key, struct store_entry *entry);
bool rig_has_text(struct rig *rig, const char *key, const char *text);

/* Numbered entries, whose values follow from their number and a generation. */
int rig_stage(struct rig *rig, uint32_t number, uint32_t generation, size_t size);
int rig_put(struct rig *rig, uint32_t number, uint32_t generation, size_t size);
/* With RIG_ABSENT, whether there is no such entry. */
bool rig_has(struct rig *rig, uint32_t number, uint32_t generation, size_t size);
bool rig_has_all(struct rig *rig, uint32_t count, uint32_t generation, size_t size);
void rig_put_all(struct rig *rig, uint32_t count, uint32_t generation, size_t size);
/* Adds entries of generation 0, from number `first` on, until the store is full. Returns the next number. */
uint32_t rig_fill(struct rig *rig, uint32_t first, size_t size);
/* Updates one key until the flash has seen so many more erases. */
void rig_churn(struct rig *rig, uint64_t erases);
/* Where these bytes last are in the raw flash, or NULL. */
uint8_t *rig_find(const struct rig *rig, const void *bytes, size_t size);

/* Until rig_stop_cutting(), each program and erase is also torn in every way on a copy of the flash. `verify`
 * is called on the store that starts from the copy, and again after a write and another cut. */
typedef void rig_verifier(struct rig *after_cut, void *context);
void rig_start_cutting(struct rig *rig, rig_verifier *verify, void *context);
/* Returns the number of cuts. */
uint64_t rig_stop_cutting(struct rig *rig);
