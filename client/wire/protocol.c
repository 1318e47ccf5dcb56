#include "wire/protocol.h"

#include <errno.h>
#include <string.h>

#define STORE KVWIRE_INTERFACE "."
#define SERVICE KVWIRE_SERVICE_INTERFACE "."

static const struct kvwire_error_info errors[KVWIRE_ERROR_COUNT] = {
    [KVWIRE_NOT_FOUND] = {STORE "NotFound", -ENOENT, "[{key}: ]no such key[: {reason}]"},
    [KVWIRE_INVALID_VALUE] = {STORE "InvalidValue", -EINVAL, "[{key}: ][{reason}]"},
    [KVWIRE_TYPE_MISMATCH] = {STORE "TypeMismatch", -EPROTOTYPE,
                              "[{key}: ]type mismatch[: the entry's type is {stored}]"},
    [KVWIRE_VERSION_MISMATCH] = {STORE "VersionMismatch", -ESTALE,
                                 "[{key}: ]version mismatch[: the entry's version is {version}]"},
    [KVWIRE_TOO_LARGE] = {STORE "TooLarge", -E2BIG, "too large[: {what}][ (the limit is {limit})]"},
    [KVWIRE_NO_SPACE] =
        {STORE "NoSpace", -ENOSPC,
         "no space in the store[: {needed} bytes are needed and {free} are free][; {reason}]"},
    [KVWIRE_QUOTA_EXCEEDED] = {STORE "QuotaExceeded", -EDQUOT,
                               "[{reason}|the namespace {namespace} would be over its quota]"},
    [KVWIRE_ACCESS_DENIED] = {STORE "AccessDenied", -EACCES, "access denied[: {reason}]"},
    [KVWIRE_READ_ONLY] = {STORE "ReadOnly", -EROFS, "the store is read-only[: {reason}]"},
    [KVWIRE_LOCKED_DOWN] = {STORE "LockedDown", -EPERM,
                            "the store is locked down after a factory reset, until kvd restarts"},
    [KVWIRE_DAMAGED] = {STORE "Damaged", -EBADMSG,
                        "[{key}: ][{reason}|the entry is damaged on flash; set it again or delete it]"},
    [KVWIRE_FLASH_FAILURE] = {STORE "FlashFailure", -EIO, "the flash failed[: {reason}]"},
    [KVWIRE_WATCH_OVERFLOW] = {STORE "WatchOverflow", -EOVERFLOW,
                               "the watch fell behind and has ended; watch again, then read again"},
    [KVWIRE_OUT_OF_MEMORY] = {STORE "OutOfMemory", -ENOMEM, "kvd is out of memory; nothing was changed"},
    [KVWIRE_INVALID_REQUEST] = {STORE "InvalidRequest", -EINVAL, "invalid request[: {reason}]"},
    [KVWIRE_UNAVAILABLE] = {STORE "Unavailable", -ENODEV, "kvd cannot open its store[: {reason}]"},
    [KVWIRE_ON_TRIAL] = {STORE "OnTrial", -EBUSY, "[{key}: ][{reason}|a change is on trial]"},
    [KVWIRE_NO_TRIAL] = {STORE "NoTrial", -ESRCH, "[{reason}|no change is on trial]"},
    [KVWIRE_NO_CACHE] = {STORE "NoCache", -EOPNOTSUPP, "kvd offers no cache[: {reason}]"},
    [KVWIRE_INTERFACE_NOT_FOUND] = {SERVICE "InterfaceNotFound", -EPROTONOSUPPORT,
                                    "this socket is not kvd's[: it does not serve {interface}]"},
    [KVWIRE_METHOD_NOT_FOUND] = {SERVICE "MethodNotFound", -EOPNOTSUPP,
                                 "this kvd is too old[: it has no method {method}]"},
    [KVWIRE_INVALID_PARAMETER] = {SERVICE "InvalidParameter", -EINVAL,
                                  "invalid parameter[ {parameter}][: {reason}]"},
    [KVWIRE_EXPECTED_MORE] = {SERVICE "ExpectedMore", -EINVAL, "the method must be called with `more`"},
};

const struct kvwire_error_info *kvwire_error_info(enum kvwire_error error)
{
    return &errors[error];
}

const struct kvwire_error_info *kvwire_error_named(const char *name)
{
    for (size_t i = 0; i < KVWIRE_ERROR_COUNT; i++)
        if (strcmp(errors[i].name, name) == 0)
            return &errors[i];
    return NULL;
}

enum kvwire_error kvwire_error_from_errno(int number)
{
    for (enum kvwire_error error = 0; error < KVWIRE_ERROR_COUNT; error++)
        if (errors[error].number == number)
            return error;
    return KVWIRE_FLASH_FAILURE;
}
