#include <math.h>

#include "suites.h"
#include "wire/encoding.h"
#include "wire/key.h"
#include "wire/protocol.h"
#include "wire/text.h"
#include "wire/value.h"

/* NULL if it is refused. */
static const char *respell_key(const char *text, char printed[KVWIRE_KEY_SIZE])
{
    struct kvwire_key key;
    const char *problem;
    if (kvwire_key_parse(text, "default", &key, &problem) < 0)
        return NULL;
    return kvwire_key_print(printed, key.ns, key.name, key.handle);
}

START_TEST(keys_have_one_spelling)
{
    static const char *const keys[][2] = {
        {"a", "default/a"},
        {"a/b/c", "a/b/c"},
        {"@a/b@", "@a/b@"},
        {"m/@4097", "m/@0x1001"},
        {"m/@0X1F", "m/@0x1f"},
        {"@010", "default/@0xa"},
        {"m/@4294967294", "m/@0xfffffffe"},
        {"\xc3\xa9/ ", "\xc3\xa9/ "},
        {"", NULL},
        {"/a", NULL},
        {"a/", NULL},
        {"m/@", NULL},
        {"m/@0", NULL},
        {"m/@+1", NULL},
        {"m/@x", NULL},
        {"m/@0xffffffff", NULL},
        {"a\n/b", NULL},
        {"a/\x7f", NULL},
        {"a/\xc2\x85", NULL},
        {"a/\xff", NULL},
    };
    char printed[KVWIRE_KEY_SIZE];
    for (int i = 0; i < COUNT(keys); i++)
        ck_assert_pstr_eq(respell_key(keys[i][0], printed), keys[i][1]);
}
END_TEST

START_TEST(key_lengths_are_exact)
{
    char text[400];
    char printed[KVWIRE_KEY_SIZE];
    snprintf(text, sizeof text, "%063d/%0255d", 1, 2);
    ck_assert_pstr_eq(respell_key(text, printed), text);
    snprintf(text, sizeof text, "%064d/x", 1);
    ck_assert_ptr_null(respell_key(text, printed));
    snprintf(text, sizeof text, "x/%0256d", 1);
    ck_assert_ptr_null(respell_key(text, printed));
}
END_TEST

START_TEST(numbers_are_checked_and_have_one_spelling)
{
    static const char *const numbers[][3] = {
        {"u8", "255", "255"},
        {"u8", "256", NULL},
        {"u8", "-1", NULL},
        {"u8", "010", "10"},
        {"u8", "0xfF", "255"},
        {"u8", "", NULL},
        {"u8", "0x", NULL},
        {"u8", " 1", NULL},
        {"u8", "1 ", NULL},
        {"u8", "1a", NULL},
        {"u8", "1.0", NULL},
        {"i8", "-128", "-128"},
        {"i8", "-129", NULL},
        {"i8", "+127", "127"},
        {"i8", "0x80", NULL},
        {"i8", "-0x80", "-128"},
        {"i8", "--1", NULL},
        {"u16", "65535", "65535"},
        {"u16", "65536", NULL},
        {"i16", "-32768", "-32768"},
        {"i16", "32768", NULL},
        {"u32", "4294967295", "4294967295"},
        {"u32", "4294967296", NULL},
        {"i32", "-2147483648", "-2147483648"},
        {"i32", "2147483648", NULL},
        {"u64", "18446744073709551615", "18446744073709551615"},
        {"u64", "18446744073709551616", NULL},
        {"u64", "0x10000000000000000", NULL},
        {"i64", "-9223372036854775808", "-9223372036854775808"},
        {"i64", "-9223372036854775809", NULL},
        {"i64", "9223372036854775808", NULL},
        {"f64", "0.1", "0.1"},
        {"f64", "100", "100"},
        {"f64", "-0.0", "-0"},
        {"f64", "1.5e20", "1.5e+20"},
        {"f64", "5e-324", "5e-324"},
        {"f64", "0.30000000000000004", "0.30000000000000004"},
        {"f64", "1e999", NULL},
        {"f64", "1e-999", NULL},
        {"f64", "nan", NULL},
        {"f64", "inf", NULL},
        {"f64", "1,5", NULL},
        {"f64", "1e", NULL},
        {"f64", "", NULL},
        {"bool", "true", "true"},
        {"bool", "0", "false"},
        {"bool", "2", NULL},
        {"bits", "1", NULL},
    };
    for (int i = 0; i < COUNT(numbers); i++) {
        enum kv_type type = kvwire_type_named(numbers[i][0]);
        struct kvwire_value value;
        const char *problem;
        char text[KVWIRE_NUMBER_SIZE];
        int result = kvwire_value_parse(type, numbers[i][1], strlen(numbers[i][1]), &value, &problem);
        ck_assert_msg(result == (numbers[i][2] ? 0 : -EINVAL), "%s '%s' gave %d", numbers[i][0],
                      numbers[i][1], result);
        if (result == 0) {
            kvwire_number_print(text, type, value.bytes);
            ck_assert_str_eq(text, numbers[i][2]);
        }
    }
}
END_TEST

START_TEST(the_byte_form_is_little_endian)
{
    struct kvwire_value value;
    const char *problem;
    ck_assert_ok(kvwire_value_parse(KV_TYPE_U32, "0x01020304", 10, &value, &problem));
    ck_assert_mem_eq(value.bytes, "\x04\x03\x02\x01", 4);
    ck_assert_ok(kvwire_value_parse(KV_TYPE_F64, "-2", 2, &value, &problem));
    ck_assert_mem_eq(value.bytes, "\0\0\0\0\0\0\0\xc0", 8);
}
END_TEST

START_TEST(doubles_read_back_bit_for_bit)
{
    uint64_t bits = 1;
    for (int i = 0; i < 20000; i++) {
        double number;
        double parsed = 0;
        char text[KVWIRE_NUMBER_SIZE];
        bits = bits * 6364136223846793005U + 1442695040888963407U;
        memcpy(&number, &bits, sizeof number);
        if (!isfinite(number))
            continue;
        kvwire_double_print(text, number);
        if (kvwire_double_parse(text, &parsed) != 0 || parsed != number)
            ck_abort_msg("%a came back from %s as %a", number, text, parsed);
    }
}
END_TEST

START_TEST(bytes_are_checked_against_their_type)
{
    static char large[KV_BLOB_MAX + 1];
    const char *problem;
    memset(large, 'x', sizeof large);
    ck_assert_ok(kvwire_value_check(KV_TYPE_BLOB, large, KV_BLOB_MAX, &problem));
    ck_assert_int_eq(kvwire_value_check(KV_TYPE_BLOB, large, KV_BLOB_MAX + 1, &problem), -E2BIG);
    ck_assert_ok(kvwire_value_check(KV_TYPE_STR, large, KV_STR_MAX, &problem));
    ck_assert_int_eq(kvwire_value_check(KV_TYPE_STR, large, KV_STR_MAX + 1, &problem), -E2BIG);
    ck_assert_int_eq(kvwire_value_check(KV_TYPE_BITS, large, KV_BITS_MAX + 1, &problem), -E2BIG);
    ck_assert_int_eq(kvwire_value_check(KV_TYPE_BITS, large, 0, &problem), -EINVAL);
    ck_assert_int_eq(kvwire_value_check(KV_TYPE_STR, "a\0b", 3, &problem), -EINVAL);
    ck_assert_int_eq(kvwire_value_check(KV_TYPE_U32, large, 3, &problem), -EINVAL);
    ck_assert_int_eq(kvwire_value_check(KV_TYPE_BOOL, "\2", 1, &problem), -EINVAL);
    ck_assert_int_eq(kvwire_value_check(KV_TYPE_F64, "\0\0\0\0\0\0\xf0\x7f", 8, &problem), -EINVAL);
}
END_TEST

START_TEST(base64_is_that_of_rfc_4648)
{
    static const char *const encoded[] = {"", "Zg==", "Zm8=", "Zm9v", "Zm9vYg==", "Zm9vYmE=", "Zm9vYmFy"};
    static const char *const invalid[] = {"Zg", "Zg=", "Zh==", "Z===", "====", "Zg==Zg==", "Zm 9", "Zm-_"};
    struct kvwire_buffer out = {0};
    for (int size = 0; size < COUNT(encoded); size++) {
        kvwire_base64_encode(&out, "foobar", (size_t)size);
        ck_assert_str_eq(out.data, encoded[size]);
        kvwire_buffer_free(&out);
        ck_assert_ok(kvwire_base64_decode(&out, encoded[size], strlen(encoded[size])));
        ck_assert_uint_eq(out.size, size);
        ck_assert_mem_eq(out.data, "foobar", size);
        kvwire_buffer_free(&out);
    }
    for (int i = 0; i < COUNT(invalid); i++)
        ck_assert_int_eq(kvwire_base64_decode(&out, invalid[i], strlen(invalid[i])), -EINVAL);
    ck_assert_int_eq(kvwire_hex_decode(&out, "0", 1), -EINVAL);
    ck_assert_int_eq(kvwire_hex_decode(&out, "0g", 2), -EINVAL);
    ck_assert_ok(kvwire_hex_decode(&out, "4a6B", 4));
    ck_assert_str_eq(out.data, "Jk");
    kvwire_buffer_free(&out);
}
END_TEST

START_TEST(a_plain_run_ends_at_each_special_byte_in_each_place)
{
    for (int byte = 0; byte <= UINT8_MAX; byte++) {
        for (size_t place = 0; place < 19; place++) {
            char text[] = " ~!#[] ~!#[] ~!#[] ";
            bool plain = byte >= ' ' && byte < 0x7F && byte != '"' && byte != '\\';
            text[place] = (char)byte;
            if (kvwire_plain_size(text, 19) != (plain ? 19 : place))
                ck_abort_msg("byte %d at %zu", byte, place);
        }
    }
}
END_TEST

START_TEST(escaped_text_cannot_steer_a_terminal)
{
    char small[8];
    ck_assert_str_eq(KVWIRE_ESCAPED("a\033[2J\n\\\xc2\x9b\xff\xc3\xa9\xe2\x80\xa8"),
                     "a\\x1b[2J\\n\\\\\\xc2\\x9b\\xff\xc3\xa9\\xe2\\x80\\xa8");
    ck_assert_str_eq(kvwire_escape(small, sizeof small, "abc\xc3\xa9xyz", 8), "abc...");
}
END_TEST

START_TEST(each_error_is_found_by_its_name)
{
    for (enum kvwire_error error = 0; error < KVWIRE_ERROR_COUNT; error++) {
        const struct kvwire_error_info *info = kvwire_error_info(error);
        ck_assert_ptr_eq(kvwire_error_named(info->name), info);
        ck_assert_int_eq(kvwire_error_info(kvwire_error_from_errno(info->number))->number, info->number);
    }
    ck_assert_int_eq(kvwire_error_from_errno(-EINVAL), KVWIRE_INVALID_VALUE);
    ck_assert_ptr_null(kvwire_error_named("NotFound"));
}
END_TEST

void add_tests(TCase *tests)
{
    tcase_add_test(tests, keys_have_one_spelling);
    tcase_add_test(tests, key_lengths_are_exact);
    tcase_add_test(tests, numbers_are_checked_and_have_one_spelling);
    tcase_add_test(tests, the_byte_form_is_little_endian);
    tcase_add_test(tests, doubles_read_back_bit_for_bit);
    tcase_add_test(tests, bytes_are_checked_against_their_type);
    tcase_add_test(tests, base64_is_that_of_rfc_4648);
    tcase_add_test(tests, a_plain_run_ends_at_each_special_byte_in_each_place);
    tcase_add_test(tests, escaped_text_cannot_steer_a_terminal);
    tcase_add_test(tests, each_error_is_found_by_its_name);
}
