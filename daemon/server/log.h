/* Moved to system/. */
#pragma once

#include "system/log.h"
