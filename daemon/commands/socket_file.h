/* The listening socket, when systemd does not supply it. */
#pragma once

#include <stdbool.h>

#include "flash/failure.h"

/* Replaces a stale socket, but not a live one or any other file. Returns the descriptor or a negative errno.
 */
int socket_file_listen(const char *path, struct failure *why);
/* For one that was inherited. */
bool socket_is_unix_stream(int fd, bool listening);
