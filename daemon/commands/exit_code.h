/* kvd's exit codes, which mean what kvctl's do. */
#pragma once

enum exit_code {
    EXIT_DONE = 0,
    EXIT_NOT_FOUND = 1,
    EXIT_USAGE = 2,
    EXIT_CANNOT_OPEN = 3,
    EXIT_NO_SPACE = 5,
    EXIT_READ_ONLY = 6,
    EXIT_DAMAGE = 7,
};
