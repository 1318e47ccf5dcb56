#include "suites.h"
#include "wire/json_read.h"
#include "wire/json_write.h"
#include "wire/text.h"

static int read_text(const char *text, json_object **tree, struct kvwire_json_error *error)
{
    /* Without its NUL, so that ASan sees a read past the end. */
    size_t size = strlen(text);
    char *exact = malloc(size ? size : 1);
    for (size_t i = 0; i < size; i++)
        exact[i] = text[i];
    int result = kvwire_json_read(exact, size, tree, error);
    free(exact);
    return result;
}

/* Most of these json-c would take, and alter. */
static const char *const refused[][2] = {
    {"", "ends too soon"},
    {"[]", "object"},
    {"{} x", "follows"},
    {"{\"a\":1,}", "comma"},
    {"{\"a\":[1,]}", "comma"},
    {"{\"a\":[,1]}", "value"},
    {"{\"a\":[1}}", "']'"},
    {"{\"a\" 1}", "':'"},
    {"{'a':1}", "double quotes"},
    {"{\"a\":1 /* */}", "comments"},
    {"{\"a\":NaN}", "value"},
    {"{\"a\":-Infinity}", "value"},
    {"{\"a\":TRUE}", "value"},
    {"{\"a\":00}", "leading zeros"},
    {"{\"a\":-01}", "leading zeros"},
    {"{\"a\":1.}", "point"},
    {"{\"a\":-.5}", "value"},
    {"{\"a\":1e}", "exponent"},
    {"{\"a\":1e999}", "range"},
    {"{\"a\":18446744073709551616}", "64 bits"},
    {"{\"a\":-9223372036854775809}", "64 bits"},
    {"{\"a\":1,\"a\":2}", "duplicate"},
    {"{\"a\":null,\"\\u0061\":2}", "duplicate"},
    {"{\"a\\u0000b\":1}", "NUL"},
    {"{\"a\":\"\\u0000\"}", "NUL"},
    {"{\"a\":\"\n\"}", "control"},
    {"{\"a\":\"\\x\"}", "escape"},
    {"{\"a\":\"\\u12g4\"}", "hex"},
    {"{\"a\":\"\\ud800 \"}", "surrogate"},
    {"{\"a\":\"\\udc00\\udc00\"}", "surrogate"},
    {"{\"a\":\"\\ud800\\u0041\"}", "surrogate"},
    {"{\"a\":\"\xc0\x80\"}", "UTF-8"},
    {"{\"a\":\"\xed\xa0\x80\"}", "UTF-8"},
    {"{\"a\":\"\xf4\x90\x80\x80\"}", "UTF-8"},
    {"{\"a\":\"\xe2\x82\"}", "UTF-8"},
};

START_TEST(what_is_not_strict_json_is_refused_with_its_cause)
{
    json_object *tree;
    struct kvwire_json_error error;
    for (int i = 0; i < COUNT(refused); i++) {
        ck_assert_msg(read_text(refused[i][0], &tree, &error) == -EINVAL, "took %s", refused[i][0]);
        ck_assert_ptr_null(tree);
        ck_assert_contains(error.problem, refused[i][1]);
    }
}
END_TEST

START_TEST(a_document_is_read_exactly_and_no_prefix_of_it_is)
{
    char text[] =
        " {\"min\":-9223372036854775808, \"max\":18446744073709551615,\r\n\"\":[1.5e3,true,false,null,{},[]],"
        "\"s\":\"\\\"\\\\\\/\\n\\u00e9\\ud836\\udc00\"}";
    json_object *tree;
    struct kvwire_json_error error;
    ck_assert_ok(read_text(text, &tree, &error));
    ck_assert_str_eq(
        json_object_to_json_string_ext(tree, JSON_C_TO_STRING_NOSLASHESCAPE),
        "{\"min\":-9223372036854775808,\"max\":18446744073709551615,\"\":[1500.0,true,false,null,{},[]],"
        "\"s\":\"\\\"\\\\/\\n\xc3\xa9\xf0\x9d\xa0\x80\"}");
    json_object_put(tree);
    for (size_t size = strlen(text); size-- > 0;) {
        text[size] = '\0';
        ck_assert_int_eq(read_text(text, &tree, &error), -EINVAL);
    }
}
END_TEST

START_TEST(sixteen_levels_are_the_most)
{
    json_object *tree;
    struct kvwire_json_error error;
    ck_assert_ok(read_text("{\"a\":[[[[[[[[[[[[[[[1]]]]]]]]]]]]]]]}", &tree, &error));
    json_object_put(tree);
    ck_assert_int_eq(read_text("{\"a\":[[[[[[[[[[[[[[[[]]]]]]]]]]]]]]]]}", &tree, &error), -E2BIG);
    ck_assert_contains(error.problem, "deep");
}
END_TEST

static int read_repeated(const char *item, size_t count, struct kvwire_json_error *error)
{
    struct kvwire_buffer text = {0};
    json_object *tree;
    kvwire_buffer_append_text(&text, "{\"a\":[");
    for (size_t i = 0; i < count; i++)
        kvwire_buffer_append_text(&text, item);
    kvwire_buffer_append_text(&text, "0]}");
    int result = kvwire_json_read(text.data, text.size, &tree, error);
    json_object_put(tree);
    kvwire_buffer_free(&text);
    return result;
}

START_TEST(many_objects_fit_and_a_flood_does_not)
{
    struct kvwire_json_error error;
    ck_assert_ok(read_repeated("{\"type\":\"u8\",\"value\":6,\"min\":1,\"max\":13},", 20000, &error));
    ck_assert_int_eq(read_repeated("{},", 100000, &error), -E2BIG);
    ck_assert_contains(error.problem, "too many parts");
}
END_TEST

START_TEST(the_writer_places_commas_and_escapes_what_systemd_refuses)
{
    struct kvwire_buffer out = {0};
    kvwire_json_begin_object(&out, NULL);
    kvwire_json_string(&out, "absent", NULL);
    kvwire_json_text(&out, "s", "\x7f\xef\xbf\xbf\xf0\x9f\xbf\xbe\xc2\x9b\xc3\xa9\"\n\xff\0 ", 17);
    kvwire_json_begin_array(&out, "a");
    kvwire_json_int(&out, NULL, INT64_MIN);
    kvwire_json_uint(&out, NULL, UINT64_MAX);
    kvwire_json_double(&out, NULL, 1.5e20);
    kvwire_json_bool(&out, NULL, false);
    kvwire_json_end_array(&out);
    kvwire_json_value(&out, KV_TYPE_I16, "\xfe\xff", 2);
    kvwire_json_value(&out, KV_TYPE_BLOB, "hi", 2);
    kvwire_json_end_object(&out);
    ck_assert_str_eq(out.data, "{\"s\":\"\\u007f\\uffff\\ud83f\\udffe\\u009b\xc3\xa9\\\"\\n\\ufffd\\ufffd \","
                               "\"a\":[-9223372036854775808,18446744073709551615,1.5e+20,false],\"value\":\"-"
                               "2\",\"base64\":\"aGk=\"}");
    kvwire_buffer_free(&out);
}
END_TEST

START_TEST(every_character_survives_both_raw_and_escaped)
{
    struct kvwire_buffer all = {0};
    struct kvwire_buffer text = {0};
    kvwire_buffer_append_text(&text, "{\"escaped\":\"");
    for (uint32_t character = 1; character <= 0x10FFFF;
         character = character == 0xD7FF ? 0xE000 : character + 1) {
        char escape[16];
        if (character > 0xFFFF)
            snprintf(escape, sizeof escape, "\\u%04x\\u%04X", 0xD7C0 + (character >> 10),
                     0xDC00 + (character & 0x3FF));
        else
            snprintf(escape, sizeof escape, "\\u%04x", character);
        kvwire_buffer_append_text(&text, escape);
        kvwire_utf8_append(&all, character);
    }
    kvwire_buffer_append_char(&text, '"');
    kvwire_json_string(&text, "written", all.data);
    kvwire_json_end_object(&text);

    json_object *tree;
    struct kvwire_json_error error;
    ck_assert_uint_eq(all.size, 127 + 2 * 1920 + 3 * 61440 + 4 * 1048576);
    ck_assert_ok(kvwire_json_read(text.data, text.size, &tree, &error));
    ck_assert_ok(strcmp(json_object_get_string(json_object_object_get(tree, "escaped")), all.data));
    ck_assert_ok(strcmp(json_object_get_string(json_object_object_get(tree, "written")), all.data));
    json_object_put(tree);
    kvwire_buffer_free(&all);
    kvwire_buffer_free(&text);
}
END_TEST

void add_tests(TCase *tests)
{
    tcase_add_test(tests, what_is_not_strict_json_is_refused_with_its_cause);
    tcase_add_test(tests, a_document_is_read_exactly_and_no_prefix_of_it_is);
    tcase_add_test(tests, sixteen_levels_are_the_most);
    tcase_add_test(tests, many_objects_fit_and_a_flood_does_not);
    tcase_add_test(tests, the_writer_places_commas_and_escapes_what_systemd_refuses);
    tcase_add_test(tests, every_character_survives_both_raw_and_escaped);
}
