/* A capture of a terminal on which printenv was run: the variables lie between the command, and the footer or
 * the next prompt. */
#pragma once

#include "wire/buffer.h"

/* A serial line gives stray bytes at each reset. In a capture, makes them text, except in the variables. */
void drop_line_noise(struct kvwire_buffer *content);
