/* A watch holds its connection for as long as it lasts, so each has one of its own. */
#pragma once

#include "kvclient.h"

/* A watch that reads its events from `fd`, or is yet to connect if that is -1. */
kv_watch *kvlib_watch_new(int fd);
