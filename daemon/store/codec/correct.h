/* Finds one flipped bit by the CRC-32 that is there anyway. docs/design.md has the odds of a false find. */
#pragma once

#include "store/codec/header.h"
#include "store/codec/record.h"

/* For bytes that record_decode() did not find sound: whether they are with one bit flipped back. `record`
 * then points into `room`, which holds twice `available`. */
bool correct_record(const struct codec *codec, struct place place, const uint8_t *bytes, uint32_t available,
                    uint8_t *room, struct record *record);
/* The same for an invalid header, which is changed only if that makes it a valid one of the same store
 * as `known`. That is NULL if no header is valid. */
bool correct_header(uint8_t *bytes, const struct header *known);
