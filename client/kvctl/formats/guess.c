#include "kvctl/formats/guess.h"

#include <string.h>

#include "kvctl/formats/signs.h"

/* Those that bear a mark, in the order in which they are tried. Each list ends with the boot loaders' own. */
static const struct format *const images[] = {&nvs_image_format, &uboot_image_format, NULL};
static const struct format *const texts[] = {&json_format, &nvs_csv_format,       &csv_format,
                                             &grub_format, &uboot_console_format, NULL};
#define FIRST_BOOT_IMAGE 1
#define FIRST_BOOT_TEXT 3

static const struct format *find_marked(const struct format *const *format,
                                        const struct kvwire_buffer *content)
{
    while (*format && !(*format)->recognises(content))
        format++;
    return *format;
}

bool is_binary(const struct kvwire_buffer *content)
{
    return memmem(content->data, content->size, "\0\0\0\0\0\0\0\0", 8) ||
           memmem(content->data, content->size, "\xFF\xFF\xFF\xFF\xFF\xFF\xFF\xFF", 8);
}

enum status guess_image(const struct source *source, const struct format *family, struct guess *guess)
{
    *guess = (struct guess){find_marked(images + (family ? FIRST_BOOT_IMAGE : 0), &source->content), true};
    if (guess->format || !is_binary(&source->content))
        return STATUS_DONE;
    if (!family)
        return reject(source, WHOLE_FILE,
                      "this is neither text nor a sound NVS or U-Boot image; a spreadsheet has to be saved "
                      "as CSV, and --format says what is wrong with an image");
    guess->format = &uboot_image_format;
    return STATUS_DONE;
}

/* U-Boot keeps the quotes and comments that sh takes away, so the names have to tell whose the file is. */
static const struct format *settings_format(const struct signs *signs)
{
    if (signs->section && signs->section == signs->first)
        return signs->setting ? &ini_format : NULL;
    if (signs->exported)
        return &env_format;
    if (signs->quoted && !signs->for_uboot && !signs->not_uci)
        return &uci_format;
    if (signs->quoted && !signs->for_uboot && !signs->not_capitals)
        return &env_format;
    return signs->section && signs->assignment && !signs->for_uboot && !signs->for_cpp ? &ini_format : NULL;
}

static enum status guess_variables(const struct source *source, const struct signs *signs,
                                   struct guess *guess)
{
    size_t for_sh = signs->for_uboot      ? 0
                    : signs->quoted       ? signs->quoted
                    : signs->not_capitals ? 0
                                          : signs->escaped;
    guess->format = settings_format(signs);
    if (guess->format == &env_format && signs->assignment && !signs->exported && !signs->not_ours)
        return reject(source, WHOLE_FILE,
                      "this was exported for sh or systemd, and has lost its keys and types; restore from an "
                      "export as json or csv, or give --format env to store the variables by these names");
    if (guess->format)
        return STATUS_DONE;

    guess->format = &uboot_source_format;
    if (signs->assignment && (signs->for_cpp || (!for_sh && (signs->appends || signs->macro))))
        return STATUS_DONE;
    if (!signs->assignment || signs->assignment != signs->first)
        return reject(
            source, WHOLE_FILE,
            "cannot tell the format: it is not a JSON object, a CSV with the columns key and value, "
            "or lines of NAME=VALUE; --format names one, such as uboot-env for a script of fw_setenv");
    if (for_sh)
        return reject(
            source, for_sh,
            "ambiguous: sh takes quotes, backslashes and comments away, and U-Boot keeps them; give "
            "--format env or --format uboot-env");
    if (signs->indented)
        return reject(
            source, signs->indented,
            "ambiguous: an indented line goes on with the value above it; give --format uboot-env to "
            "keep the line break, as from fw_printenv, or --format uboot-source to make it a space");
    *guess = (struct guess){&uboot_text_format, signs->not_capitals && !signs->quoted};
    return STATUS_DONE;
}

enum status guess_text(const struct source *source, const struct kvwire_buffer *text,
                       const struct format *family, struct guess *guess)
{
    *guess = (struct guess){find_marked(texts + (family ? FIRST_BOOT_TEXT : 0), text), true};
    if (guess->format)
        return STATUS_DONE;
    struct signs signs;
    collect_signs(text->data, &signs);
    guess->is_sure = false;
    if (!family)
        return guess_variables(source, &signs, guess);
    guess->is_sure = !signs.for_cpp && !signs.appends;
    guess->format = guess->is_sure ? &uboot_text_format : &uboot_source_format;
    return STATUS_DONE;
}

void tell_guess(const struct source *source, const struct format *format)
{
    remark(source, WHOLE_FILE, "read as %s (%s); if it is not, --format names another", format->what,
           format->name);
}
