/* The flash, not taken at its word: reads are retried, and programs and erases are read back. */
#pragma once

#include "store/core/core.h"

/* What ECC commonly covers, and the least that flash commonly loses at once. */
#define SECTOR_SIZE 512U
/* In a sector: as many as common ECC corrects. The shortest record has far more bits clear. */
#define ERASED_FLIPS_MAX 8

/* Succeeds even where ECC gave up, since the checksums judge the bytes. -EIO if there are no bytes at all. */
int io_read(struct core *core, uint32_t block, uint32_t offset, uint8_t *data, uint32_t size);
/* False if the block has no valid one. */
bool io_read_header(struct core *core, uint32_t block, struct header *header);
/* Reads a block up to `end` again if ECC has failed anywhere, now that the block is known to be in the log.
 */
void io_check_ecc(struct core *core, uint32_t block, uint32_t end);
/* Reads the page at `offset`. Returns whether it is what UBI makes of a torn one: an ECC error, and zeros. */
bool io_reads_as_torn(struct core *core, uint32_t block, uint32_t offset, uint8_t *page);
/* On NAND, a few flipped bits do not count. */
bool io_is_blank(const struct core *core, const uint8_t *data, uint32_t size);
/* Stops counting once it is past `enough`. */
uint32_t io_count_clear_bits(const uint8_t *data, uint32_t size, uint32_t enough);
/* Whether the block is blank from `offset` on. */
bool io_reads_blank(struct core *core, uint32_t block, uint32_t offset);

/* These give ERROR_FLASH_FAILED once they have flagged the block as a suspect or as protected, and -EIO for
 * a failure that is not the block's. `before` is what the bytes hold now; NULL if they are erased. */
int io_program(struct core *core, uint32_t block, uint32_t offset, const uint8_t *data, uint32_t size,
               const uint8_t *before);
int io_erase(struct core *core, uint32_t block);
int io_sync(struct core *core);

/* For a block that is retired already. */
void io_erase_unchecked(struct core *core, uint32_t block);
/* Returns 1, 0 or -EIO. */
int io_is_bad(struct core *core, uint32_t block);
/* False where the flash keeps no marks. */
bool io_mark_bad(struct core *core, uint32_t block);

/* The flash has to show anew that it is not write-protected. */
void io_begin_request(struct core *core);
