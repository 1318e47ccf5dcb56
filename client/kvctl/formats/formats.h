/* The formats of import and export. Each has a file of its own. */
#pragma once

#include "kvctl/formats/source.h"

/* Where the variables of every boot loader go. */
#define BOOT_NAMESPACE "uboot"

struct format {
    const char *name;
    const char *what; /* for messages: "read as ..." */
    bool is_image;
    bool last_wins;     /* a key may come twice, as it may for the program that the file is for */
    bool keeps_returns; /* a carriage return can be a part of a value, so `read` sees to the line ends */
    /* Only for a format that bears a mark of its own. guess.c tells the others apart. */
    bool (*recognises)(const struct kvwire_buffer *content);
    enum status (*read)(struct source *source);
    /* To standard output; may be NULL. No record is unreadable. */
    enum status (*write)(const struct records *records);
};

/* Complains, and lists the names, unless there is such a format for that direction. */
enum status find_format(const char *name, bool for_export, const struct format **format);

extern const struct format json_format, csv_format, ini_format, env_format, systemd_format, uci_format,
    nvs_csv_format, nvs_image_format, uboot_image_format, uboot_text_format, uboot_source_format,
    uboot_console_format, grub_format;
/* Stands for any format of a boot loader, and has no `read` of its own. */
extern const struct format uboot_family;
