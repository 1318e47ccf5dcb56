/* The protocol's names, and its errors with the errno that stands for each. The limits are in kvclient.h,
 * frame.h, json_scan.h and json_read.h. */
#pragma once

#define KVWIRE_INTERFACE "io.kvd.Store"
#define KVWIRE_SERVICE_INTERFACE "org.varlink.service"
#define KVWIRE_DEFAULT_AREA "kv"
/* An area's socket is KVWIRE_SOCKET_DIRECTORY "/" AREA ".sock". */
#define KVWIRE_SOCKET_DIRECTORY "/run/kvd"

enum kvwire_error {
    KVWIRE_NOT_FOUND,
    KVWIRE_INVALID_VALUE,
    KVWIRE_TYPE_MISMATCH,
    KVWIRE_VERSION_MISMATCH,
    KVWIRE_TOO_LARGE,
    KVWIRE_NO_SPACE,
    KVWIRE_QUOTA_EXCEEDED,
    KVWIRE_ACCESS_DENIED,
    KVWIRE_READ_ONLY,
    KVWIRE_LOCKED_DOWN,
    KVWIRE_DAMAGED,
    KVWIRE_FLASH_FAILURE,
    KVWIRE_WATCH_OVERFLOW,
    KVWIRE_OUT_OF_MEMORY,
    KVWIRE_INVALID_REQUEST,
    KVWIRE_UNAVAILABLE,
    KVWIRE_ON_TRIAL,
    KVWIRE_NO_TRIAL,
    KVWIRE_NO_CACHE,
    KVWIRE_INTERFACE_NOT_FOUND,
    KVWIRE_METHOD_NOT_FOUND,
    KVWIRE_INVALID_PARAMETER,
    KVWIRE_EXPECTED_MORE,
    KVWIRE_ERROR_COUNT,
};

struct kvwire_error_info {
    const char *name; /* with its interface */
    int number;       /* a negative errno */
    /* For users. {field} stands for that parameter of the error, and [...] is left out if one inside it is
     * absent. [...|...] falls back on its second part. */
    const char *message;
};

const struct kvwire_error_info *kvwire_error_info(enum kvwire_error error);
/* NULL for a name that is not known. */
const struct kvwire_error_info *kvwire_error_named(const char *name);
/* The first error with that negative errno; KVWIRE_FLASH_FAILURE if there is none. */
enum kvwire_error kvwire_error_from_errno(int number);
