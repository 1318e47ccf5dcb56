#include "wire/value.h"

#include <errno.h>
#include <float.h>
#include <locale.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "wire/encoding.h"
#include "wire/text.h"

static const struct kvwire_type types[] = {
    [KV_TYPE_U8] = {"u8", KVWIRE_UNSIGNED, 1, 1, "a u8 is a whole number in the range 0 to 255"},
    [KV_TYPE_I8] = {"i8", KVWIRE_SIGNED, 1, 1, "an i8 is a whole number in the range -128 to 127"},
    [KV_TYPE_U16] = {"u16", KVWIRE_UNSIGNED, 2, 2, "a u16 is a whole number in the range 0 to 65535"},
    [KV_TYPE_I16] = {"i16", KVWIRE_SIGNED, 2, 2, "an i16 is a whole number in the range -32768 to 32767"},
    [KV_TYPE_U32] = {"u32", KVWIRE_UNSIGNED, 4, 4, "a u32 is a whole number in the range 0 to 4294967295"},
    [KV_TYPE_I32] = {"i32", KVWIRE_SIGNED, 4, 4,
                     "an i32 is a whole number in the range -2147483648 to 2147483647"},
    [KV_TYPE_U64] = {"u64", KVWIRE_UNSIGNED, 8, 8,
                     "a u64 is a whole number in the range 0 to 18446744073709551615"},
    [KV_TYPE_I64] = {"i64", KVWIRE_SIGNED, 8, 8,
                     "an i64 is a whole number in the range -9223372036854775808 to 9223372036854775807"},
    [KV_TYPE_F64] = {"f64", KVWIRE_REAL, 8, 8, "an f64 is a finite decimal number, such as -1.5 or 2e-3"},
    [KV_TYPE_BOOL] = {"bool", KVWIRE_BOOLEAN, 1, 1, "a bool is true or false (or 1 or 0)"},
    [KV_TYPE_STR] = {"str", KVWIRE_TEXT, 0, KV_STR_MAX,
                     "a str is UTF-8 without NUL, of at most 262144 bytes; store anything else as a blob"},
    [KV_TYPE_BLOB] = {"blob", KVWIRE_BYTES, 0, KV_BLOB_MAX, "a blob has at most 1048576 bytes"},
    [KV_TYPE_BITS] = {"bits", KVWIRE_BYTES, 1, KV_BITS_MAX,
                      "bits are 1 to 64 bytes, given as hex or base64 and not as text"},
};

const struct kvwire_type *kvwire_type(enum kv_type type)
{
    return type != KV_TYPE_ANY && (size_t)type < sizeof types / sizeof *types ? &types[type] : NULL;
}

enum kv_type kvwire_type_named(const char *name)
{
    for (enum kv_type type = KV_TYPE_U8; kvwire_type(type); type++)
        if (types[type].name[0] == name[0] && strcmp(types[type].name, name) == 0)
            return type;
    return KV_TYPE_ANY;
}

uint64_t kvwire_load(const void *bytes, size_t size)
{
    uint64_t number = 0;
    while (size > 0)
        number = number << 8 | ((const uint8_t *)bytes)[--size];
    return number;
}

int64_t kvwire_load_signed(const void *bytes, size_t size)
{
    uint64_t sign = UINT64_C(1) << ((size * 8 - 1) & 63);
    return (int64_t)((kvwire_load(bytes, size) ^ sign) - sign);
}

void kvwire_store(void *bytes, size_t size, uint64_t number)
{
    for (size_t i = 0; i < size; i++, number >>= 8)
        ((uint8_t *)bytes)[i] = (uint8_t)number;
}

static double load_double(const void *bytes)
{
    uint64_t bits = kvwire_load(bytes, 8);
    double number;
    memcpy(&number, &bits, sizeof number);
    return number;
}

static int parse_magnitude(const char *text, bool *negative, uint64_t *magnitude)
{
    *negative = *text == '-';
    if (*text == '-' || *text == '+')
        text++;
    int base = text[0] == '0' && (text[1] == 'x' || text[1] == 'X') ? 16 : 10;
    if (base == 16)
        text += 2;

    bool overflow = false;
    *magnitude = 0;
    do {
        int digit = base == 16 ? kvwire_hex_digit(*text) : *text - '0';
        if (digit < 0 || digit >= base)
            return -EINVAL;
        overflow |= __builtin_mul_overflow(*magnitude, base, magnitude);
        overflow |= __builtin_add_overflow(*magnitude, digit, magnitude);
    } while (*++text);
    return overflow ? -ERANGE : 0;
}

int kvwire_uint_parse(const char *text, uint64_t max, uint64_t *number)
{
    bool negative;
    uint64_t magnitude;
    int result = parse_magnitude(text, &negative, &magnitude);
    if (result < 0)
        return result;
    if (magnitude > (negative ? 0 : max))
        return -ERANGE;
    *number = magnitude;
    return 0;
}

int kvwire_int_parse(const char *text, int64_t min, int64_t max, int64_t *number)
{
    bool negative;
    uint64_t magnitude;
    int result = parse_magnitude(text, &negative, &magnitude);
    if (result < 0)
        return result;
    int64_t parsed = (int64_t)(negative ? -magnitude : magnitude);
    if (magnitude > (uint64_t)INT64_MAX + negative || parsed < min || parsed > max)
        return -ERANGE;
    *number = parsed;
    return 0;
}

/* The calling program may have chosen a locale with a decimal comma. glibc and musl keep the C locale in
 * static memory, so asking for it does not fail. */
static locale_t enter_c_locale(void)
{
    return uselocale(newlocale(LC_ALL_MASK, "C", (locale_t)0));
}

static void leave_c_locale(locale_t previous)
{
    freelocale(uselocale(previous));
}

int kvwire_double_parse(const char *text, double *number)
{
    /* strtod() would also take white space, hex, "inf" and "nan". */
    if (text[strspn(text, "0123456789+-.eE")] != '\0')
        return -EINVAL;
    char *end;
    locale_t previous = enter_c_locale();
    errno = 0;
    double parsed = strtod(text, &end);
    bool lost = errno == ERANGE && (parsed == 0 || !isfinite(parsed));
    leave_c_locale(previous);
    if (end == text || *end != '\0')
        return -EINVAL;
    if (lost)
        return -ERANGE;
    *number = parsed;
    return 0;
}

size_t kvwire_double_print(char text[KVWIRE_NUMBER_SIZE], double number)
{
    locale_t previous = enter_c_locale();
    /* %g drops trailing zeros, so DBL_DIG digits also find every shorter form of a normal number. */
    for (int digits = isnormal(number) ? DBL_DIG : 1; digits <= DBL_DECIMAL_DIG; digits++) {
        int length = snprintf(text, KVWIRE_NUMBER_SIZE, "%.*g", digits, number);
        if (length < KVWIRE_NUMBER_SIZE && strtod(text, NULL) == number)
            break;
    }
    leave_c_locale(previous);
    return strlen(text);
}

/* Several times as fast as snprintf(), and every reply holds a few of these. */
size_t kvwire_integer_print(char text[KVWIRE_NUMBER_SIZE], bool negative, uint64_t magnitude)
{
    char digits[KVWIRE_NUMBER_SIZE];
    char *end = digits + sizeof digits - 1;
    char *first = end;
    *end = '\0';
    do {
        *--first = (char)('0' + magnitude % 10);
        magnitude /= 10;
    } while (magnitude > 0);
    if (negative)
        *--first = '-';
    memcpy(text, first, (size_t)(end - first) + 1);
    return (size_t)(end - first);
}

size_t kvwire_number_print(char text[KVWIRE_NUMBER_SIZE], enum kv_type type, const void *bytes)
{
    size_t size = types[type].size_max;
    switch (types[type].kind) {
    case KVWIRE_REAL:
        return kvwire_double_print(text, load_double(bytes));
    case KVWIRE_BOOLEAN:
        return (size_t)(stpcpy(text, kvwire_load(bytes, size) ? "true" : "false") - text);
    case KVWIRE_SIGNED: {
        int64_t number = kvwire_load_signed(bytes, size);
        return kvwire_integer_print(text, number < 0, number < 0 ? -(uint64_t)number : (uint64_t)number);
    }
    default:
        return kvwire_integer_print(text, false, kvwire_load(bytes, size));
    }
}

static bool parse_number(const struct kvwire_type *type, const char *text, uint64_t *bits)
{
    uint64_t max = UINT64_MAX >> (64 - 8 * type->size_max);
    int64_t integer = 0;
    double real = 0;
    bool valid;
    switch (type->kind) {
    case KVWIRE_SIGNED:
        valid = kvwire_int_parse(text, -(int64_t)(max / 2) - 1, (int64_t)(max / 2), &integer) == 0;
        *bits = (uint64_t)integer;
        return valid;
    case KVWIRE_REAL:
        valid = kvwire_double_parse(text, &real) == 0;
        memcpy(bits, &real, sizeof real);
        return valid;
    case KVWIRE_BOOLEAN:
        *bits = strcmp(text, "true") == 0 || strcmp(text, "1") == 0;
        return *bits || strcmp(text, "false") == 0 || strcmp(text, "0") == 0;
    default:
        return kvwire_uint_parse(text, max, bits) == 0;
    }
}

int kvwire_value_parse(enum kv_type type, const char *text, size_t size, struct kvwire_value *value,
                       const char **problem)
{
    if (type == KV_TYPE_STR || type == KV_TYPE_BLOB) {
        *value = (struct kvwire_value){.bytes = (const uint8_t *)text, .size = size};
        return kvwire_value_check(type, text, size, problem);
    }
    uint64_t bits;
    *problem = types[type].rule;
    if (type == KV_TYPE_BITS || strlen(text) != size || !parse_number(&types[type], text, &bits))
        return -EINVAL;
    value->bytes = value->number;
    value->size = types[type].size_max;
    kvwire_store(value->number, value->size, bits);
    return 0;
}

int kvwire_value_check(enum kv_type type, const void *bytes, size_t size, const char **problem)
{
    const struct kvwire_type *info = &types[type];
    *problem = info->rule;
    if (size > info->size_max)
        return info->size_min == info->size_max ? -EINVAL : -E2BIG;
    if (size < info->size_min || (type == KV_TYPE_STR && !kvwire_is_text(bytes, size)) ||
        (type == KV_TYPE_F64 && !isfinite(load_double(bytes))) ||
        (type == KV_TYPE_BOOL && kvwire_load(bytes, size) > 1))
        return -EINVAL;
    return 0;
}
