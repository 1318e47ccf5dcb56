/* The one place that tells a file's format from its content. */
#pragma once

#include "kvctl/formats/formats.h"

struct guess {
    const struct format *format;
    bool is_sure; /* the file bears the format's own mark, or no other format would read it otherwise */
};

/* `family` is NULL or &uboot_family. These refuse a file that could be several things, and name them. */

/* Leaves the format NULL if the file is text. */
enum status guess_image(const struct source *source, const struct format *family, struct guess *guess);
/* `text` is the content, decoded and with LF at the ends of its lines. */
enum status guess_text(const struct source *source, const struct kvwire_buffer *text,
                       const struct format *family, struct guess *guess);

/* No text has a run of NUL characters, nor of U+FFFF, in any encoding; an image's padding is one of them. */
bool is_binary(const struct kvwire_buffer *content);
/* Says what was chosen, and how to choose otherwise. */
void tell_guess(const struct source *source, const struct format *format);
