/* Raw flash: erase blocks that are read, programmed and erased. An MTD partition, a UBI volume, a block
 * device, an image file and the tests' simulator all stand behind this interface. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <sys/types.h>

#include "flash/failure.h"

#define FLASH_BLOCK_SIZE_MIN 4096U
#define FLASH_BLOCK_SIZE_MAX (16U << 20)
#define FLASH_PAGE_SIZE_MAX 8192U
#define FLASH_PAGES_PER_BLOCK_MIN 8U
#define FLASH_BLOCKS_MIN 2U
#define FLASH_BLOCKS_MAX 65535U

/* No size need be a power of two. The whole is less than 4 GiB. */
struct flash_geometry {
    uint32_t block_size;
    uint32_t block_count;
    uint32_t page_size;    /* the write unit: 1 on plain NOR */
    uint32_t subpage_size; /* equals page_size where there are no subpages */
    bool nand;             /* has ECC and bad-block marks, and is read by the page */
    bool bit_writable;     /* a programmed byte may be programmed again to clear more bits */
};

/* A read's result when the data is right, but took so much correction that the block should be rewritten. */
#define FLASH_WORN 1

struct flash;

struct flash_operations {
    /* -ENODATA: ECC gave up on a part, and the driver hands over none of it. */
    int (*read)(struct flash *flash, uint32_t block, uint32_t offset, void *data, size_t size);
    int (*program)(struct flash *flash, uint32_t block, uint32_t offset, const void *data, size_t size);
    int (*erase)(struct flash *flash, uint32_t block);
    int (*is_bad)(struct flash *flash, uint32_t block);     /* may be NULL */
    bool (*is_locked)(struct flash *flash, uint32_t block); /* may be NULL */
    int (*mark_bad)(struct flash *flash, uint32_t block);   /* may be NULL */
    int (*sync)(struct flash *flash);                       /* may be NULL */
    void (*close)(struct flash *flash);
};

struct flash_traffic {
    uint64_t bytes_read;
    uint64_t bytes_programmed;
    uint64_t programs;
    uint64_t erases;
};

struct flash {
    const struct flash_operations *operations;
    struct flash_geometry geometry;
    struct flash_traffic traffic;
    const char *read_only; /* why it cannot be written, or NULL */
    const char *warning;   /* something that the operator should know, or NULL */
    int lock;              /* the descriptor that holds the lock */
    /* Nothing marks this device as meant for raw use, so even a blank one is set up only by a format. */
    bool needs_format;
    /* The driver is given only even addresses and lengths, as octal-DTR SPI NOR needs. Programs are padded
     * with 0xFF, so this is for flash on which that changes nothing. */
    bool even_transfers;
};

/* Returns 0, FLASH_WORN, -EBADMSG or another negative errno. -EBADMSG: ECC gave up, but `data` holds what was
 * read, with zeros for a write unit that the driver withholds. */
int flash_read(struct flash *flash, uint32_t block, uint32_t offset, void *data, size_t size);
/* Whole write units within one block. Success is the driver's word only: the caller reads back. */
int flash_program(struct flash *flash, uint32_t block, uint32_t offset, const void *data, size_t size);
int flash_erase(struct flash *flash, uint32_t block);
/* Returns 1, 0 or a negative errno. */
int flash_is_bad(struct flash *flash, uint32_t block);
/* Whether the driver says that the block is write-protected. Only a hint: many drivers cannot tell. */
bool flash_is_locked(struct flash *flash, uint32_t block);
/* -EOPNOTSUPP where the flash keeps no marks. Marking may erase the block. */
int flash_mark_bad(struct flash *flash, uint32_t block);
/* Makes all earlier programs and erases durable. Only an image file needs it. */
int flash_sync(struct flash *flash);
void flash_close(struct flash *flash);

#define FLASH_HEADER_SIZE 64U

/* What a block's header tells of the flash that it was written on. */
struct flash_header {
    struct flash_geometry geometry;
    uint32_t position; /* of its block */
    uint64_t identity; /* of the store */
    uint64_t sequence;
    bool has_records;
};

/* Returns the offset of the first header in `bytes`, -ENOENT if there is none, or another negative errno with
 * the reason if that header cannot be understood. */
typedef ssize_t flash_geometry_finder(const uint8_t *bytes, size_t size, struct flash_header *header,
                                      struct failure *why);

enum flash_access {
    FLASH_READ_WRITE,
    FLASH_READ_ONLY,
    FLASH_AFRESH, /* to replace what is there: a device keeps its own geometry, whatever the headers state */
};

/* Opens an image file, a device's node, or `mtd:LABEL`, `ubi:NAME`, `partlabel:NAME` or `label:NAME`, which
 * is the first of those three that exists. What cannot be written opens read-only. -ENOENT and -ENODEV: it is
 * not there, or not yet. -EAGAIN: another kvd has it, but not for long. */
int flash_open(struct flash **flash, const char *name, enum flash_access access,
               flash_geometry_finder *find_geometry, struct failure *why);
/* From now on, flash_open() tells others that there is no point in waiting. */
void flash_hold_for_long(struct flash *flash);
/* Whether the name is a device's, present or not, and so must never become a file. */
bool flash_names_device(const char *name);
/* 1 if `name` would open the device whose node is `path`, 0 if not, or an error if that can hold no store. */
int flash_device_has_name(const char *path, const char *name, struct failure *why);

/* Makes an erased image file, and opens it. An existing file is replaced only with `force`, or if blank. */
int flash_create_image(struct flash **flash, const char *path, const struct flash_geometry *geometry,
                       bool force, struct failure *why);

/* Reads `nor:64Kx32`, `nor:256Kx8,write=16` or `nand:128Kx64,page=2048[,subpage=512]`. */
int flash_geometry_parse(struct flash_geometry *geometry, const char *text, struct failure *why);
/* Writes what flash_geometry_parse() reads. */
void flash_geometry_print(const struct flash_geometry *geometry, char *text, size_t size);
/* Refuses a geometry that is outside the limits above. */
int flash_geometry_check(const struct flash_geometry *geometry, struct failure *why);
