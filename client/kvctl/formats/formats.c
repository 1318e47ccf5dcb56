#include "kvctl/formats/formats.h"

#include <string.h>

#include "wire/text.h"

const struct format uboot_family = {.name = "uboot-env"};

static const struct format *const formats[] = {
    &json_format,       &csv_format,          &ini_format,           &env_format,   &systemd_format,
    &uci_format,        &nvs_csv_format,      &nvs_image_format,     &uboot_family, &uboot_image_format,
    &uboot_text_format, &uboot_source_format, &uboot_console_format, &grub_format,  NULL,
};

enum status find_format(const char *name, bool for_export, const struct format **format)
{
    char names[200] = "";
    for (const struct format *const *known = formats; *known; known++) {
        if (for_export ? !(*known)->write : !(*known)->read && *known != &uboot_family)
            continue;
        *format = *known;
        if (strcmp((*known)->name, name) == 0)
            return STATUS_DONE;
        size_t size = strlen(names);
        snprintf(names + size, sizeof names - size, "%s, ", (*known)->name);
    }
    return complain(STATUS_BAD_INPUT, "%s %sbut not '%s'", for_export ? "export writes" : "import reads",
                    names, KVWIRE_ESCAPED(name));
}
