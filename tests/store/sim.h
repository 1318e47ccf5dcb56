/* Flash in RAM that is as strict as a real chip, and as unreliable as a test asks. It aborts the test if a
 * program sets a bit, repeats a write unit, goes back in a block, or hits a bad or half-erased block. */
#pragma once

#include "flash/flash.h"

#define SIM_WEAK_MAX 8
#define SIM_REPEATABLE_MAX 32U

enum sim_tear {
    TEAR_NOTHING, /* the flash looks untouched, and is spoilt */
    TEAR_PREFIX,  /* done up to some byte */
    TEAR_SUFFIX,  /* done from some byte on */
    TEAR_SOME_BITS,
    TEAR_ALL_BUT_ONE, /* byte */
    TEAR_COMPLETE,    /* looks done */
    TEAR_ZEROS,       /* an erase that begins by programming, as some NOR does; else like a prefix */
    TEAR_KINDS,
};

enum sim_fault {
    FAULT_NONE,
    FAULT_ERROR,        /* does half, and says EIO */
    FAULT_ERROR_STORED, /* does all, and says EIO, as nandsim does */
    FAULT_SILENT,       /* does half, and says nothing */
    FAULT_IGNORED,      /* does nothing, and says nothing: protected SPI NOR */
    FAULT_REFUSED,      /* does nothing, and says EIO: NAND's WP pin */
    FAULT_LOCKED,       /* does nothing, and says EROFS */
    FAULT_GONE,         /* does nothing, and says ENODEV */
};

/* A program, or without `data` an erase. */
struct sim_operation {
    uint32_t block;
    uint32_t offset;
    const uint8_t *data;
    uint32_t size;
};

struct sim_block {
    uint32_t erases;
    uint32_t next_offset; /* what lies below has been programmed or passed over */
    enum sim_fault program_fault;
    enum sim_fault erase_fault;
    int read_result; /* FLASH_WORN until the next erase, or an error */
    bool bad;
    bool spoilt; /* by a torn or failed operation, until the next erase */
    /* On bit-writable flash, a short program that was torn is finished by the same bytes in the same place.
     */
    struct {
        uint32_t offset;
        uint32_t size;
        uint8_t data[SIM_REPEATABLE_MAX];
    } torn;
};

/* A torn program whose bits read as anything from `least` to `most` programmed. */
struct sim_weakness {
    uint32_t address;
    uint32_t size;
    uint8_t *least;
    uint8_t *most;
};

/* What stands between the chip and the store. */
enum sim_driver {
    DRIVER_PLAIN,
    DRIVER_OCTAL, /* takes only even addresses and lengths */
    DRIVER_ECC,   /* says EBADMSG for a page that is neither blank nor what was programmed */
    DRIVER_UBI,   /* the same, and gives zeros for it; keeps no bad marks, and clears no bits in place */
    DRIVER_DISK,  /* any subset of an operation's sectors survives a cut, and none is weak */
};

struct sim {
    struct flash flash;
    enum sim_driver driver;
    uint32_t *page_checksums; /* NULL without ECC */
    uint8_t *bytes;
    struct sim_block *blocks;
    struct sim_weakness weak[SIM_WEAK_MAX];
    uint32_t weak_count;
    uint64_t random;

    uint32_t endurance;    /* a block fails after this many erases; 0 for never */
    uint32_t glitch_odds;  /* one operation in so many fails, once; 0 for never */
    uint32_t misread_odds; /* one read in so many has a wrong bit, and ECC says so on NAND */
    bool zeroing;          /* random tears include TEAR_ZEROS */
    uint32_t erased_flips; /* bits that an erase leaves clear, on NAND */
    uint64_t pages_read;

    /* Called before each program and erase, to try what a cut there would do. */
    void (*before)(void *context, const struct sim *sim, const struct sim_operation *operation);
    void *context;
};

/* `geometry` as for `kvd format`, perhaps after `octal:`, `ecc:`, `ubi:` or `disk:`. */
struct sim *sim_new(const char *geometry, uint64_t seed);
/* Without the `before` hook. */
struct sim *sim_copy(const struct sim *sim);
void sim_free(struct sim *sim);
size_t sim_size(const struct sim *sim);
uint8_t *sim_block_bytes(const struct sim *sim, uint32_t block);
/* Takes the bytes as they now are for programmed, after a test has put them there. */
void sim_adopt_bytes(struct sim *sim);

/* Does part of the operation. `at` is the byte where a prefix ends, a suffix begins, or that is left out.
 * If `weak`, the rest of a program shows on some starts and not on others. */
void sim_tear(struct sim *sim, const struct sim_operation *operation, enum sim_tear tear, uint32_t at,
              bool weak);
void sim_tear_at_random(struct sim *sim, const struct sim_operation *operation);
/* Lets the weak bits read differently from now on. */
void sim_shake(struct sim *sim);

/* Ends the process. `sim_replay_hint` is printed with the message, if it is set. */
_Noreturn void sim_fail(const char *format, ...) __attribute__((format(printf, 1, 2)));
extern char sim_replay_hint[512];
