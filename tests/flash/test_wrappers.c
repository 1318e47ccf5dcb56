/* flash.c in front of a driver that only counts its calls. */
#include "suites.h"

static struct flash flash;
static int calls;
static uint8_t buffer[8192];

static int count_erase(struct flash *self, uint32_t block)
{
    (void)self, (void)block;
    calls++;
    return 0;
}

static int count_program(struct flash *self, uint32_t block, uint32_t offset, const void *data, size_t size)
{
    (void)offset, (void)data, (void)size;
    return count_erase(self, block);
}

static int count_read(struct flash *self, uint32_t block, uint32_t offset, void *data, size_t size)
{
    count_program(self, block, offset, data, size);
    return FLASH_WORN;
}

static void set_up(void)
{
    static const struct flash_operations counting = {
        .read = count_read,
        .program = count_program,
        .erase = count_erase,
    };
    flash = (struct flash){.operations = &counting, .geometry = {8192, 4, 1024, 256, true, false}};
    calls = 0;
}

START_TEST(nothing_outside_a_block_reaches_the_driver)
{
    ck_assert_int_eq(flash_read(&flash, 4, 0, buffer, 1), -EINVAL);
    ck_assert_int_eq(flash_read(&flash, 0, 8192, buffer, 1), -EINVAL);
    ck_assert_int_eq(flash_read(&flash, 0, UINT32_MAX, buffer, 2), -EINVAL);
    ck_assert_int_eq(flash_read(&flash, 0, 1, buffer, SIZE_MAX), -EINVAL);
    ck_assert_int_eq(flash_program(&flash, 4, 0, buffer, 256), -EINVAL);
    ck_assert_int_eq(flash_program(&flash, 0, 256, buffer, 8192), -EINVAL);
    ck_assert_int_eq(flash_erase(&flash, 4), -EINVAL);
    ck_assert_int_eq(flash_is_bad(&flash, 4), -EINVAL);
    ck_assert_int_eq(flash_mark_bad(&flash, 4), -EINVAL);
    ck_assert_int_eq(calls, 0);
    ck_assert_uint_eq(flash.traffic.bytes_read + flash.traffic.programs + flash.traffic.erases, 0);
}
END_TEST

START_TEST(only_whole_write_units_are_programmed)
{
    ck_assert_int_eq(flash_program(&flash, 0, 128, buffer, 256), -EINVAL);
    ck_assert_int_eq(flash_program(&flash, 0, 256, buffer, 255), -EINVAL);
    ck_assert_int_eq(calls, 0);
    ck_assert_int_eq(flash_program(&flash, 0, 256, buffer, 256), 0);
    ck_assert_int_eq(calls, 1);
}
END_TEST

START_TEST(read_only_flash_is_not_changed)
{
    flash.read_only = "a test";
    ck_assert_int_eq(flash_program(&flash, 0, 0, buffer, 256), -EROFS);
    ck_assert_int_eq(flash_erase(&flash, 0), -EROFS);
    ck_assert_int_eq(flash_mark_bad(&flash, 0), -EROFS);
    ck_assert_int_eq(calls, 0);
}
END_TEST

START_TEST(traffic_is_counted)
{
    ck_assert_int_eq(flash_read(&flash, 3, 8185, buffer, 7), FLASH_WORN);
    ck_assert_int_eq(flash_program(&flash, 3, 0, buffer, 8192), 0);
    ck_assert_int_eq(flash_program(&flash, 2, 0, buffer, 256), 0);
    ck_assert_int_eq(flash_program(&flash, 2, 256, buffer, 0), 0);
    ck_assert_int_eq(flash_erase(&flash, 1), 0);
    ck_assert_uint_eq(flash.traffic.bytes_read, 7);
    ck_assert_uint_eq(flash.traffic.bytes_programmed, 8448);
    ck_assert_uint_eq(flash.traffic.programs, 2);
    ck_assert_uint_eq(flash.traffic.erases, 1);
}
END_TEST

START_TEST(optional_operations_have_defaults)
{
    ck_assert_int_eq(flash_is_bad(&flash, 0), 0);
    ck_assert_int_eq(flash_mark_bad(&flash, 0), -EOPNOTSUPP);
    ck_assert(!flash_is_locked(&flash, 0));
    ck_assert_int_eq(flash_sync(&flash), 0);
    flash_close(NULL);
}
END_TEST

static uint8_t chip[8192];

static int read_even(struct flash *self, uint32_t block, uint32_t offset, void *data, size_t size)
{
    ck_assert(offset % 2 == 0 && size % 2 == 0 && offset + size <= sizeof(chip));
    memcpy(data, chip + offset, size);
    return count_erase(self, block);
}

static int program_even(struct flash *self, uint32_t block, uint32_t offset, const void *data, size_t size)
{
    ck_assert(offset % 2 == 0 && size % 2 == 0 && offset + size <= sizeof(chip));
    for (size_t i = 0; i < size; i++)
        chip[offset + i] &= ((const uint8_t *)data)[i];
    return count_erase(self, block);
}

START_TEST(odd_transfers_are_widened_and_spare_their_neighbours)
{
    static const struct flash_operations octal = {.read = read_even, .program = program_even};
    static const uint32_t sizes[] = {1, 2, 3, 1022, 1023, 1024, 1025, 1026, 2047, 2048, 5001, 8190};
    static uint8_t expected[sizeof(chip)];
    uint32_t size = sizes[_i / 3];
    uint32_t offset = _i % 3 < 2 ? (uint32_t)_i % 3 : (uint32_t)sizeof(chip) - size;
    flash = (struct flash){.operations = &octal, .geometry = {8192, 2, 1, 1, false, true}};
    flash.even_transfers = true;
    memset(expected, 0xA5, sizeof(expected));
    memset(expected + offset, 0xFF, size);
    memcpy(chip, expected, sizeof(chip));
    for (uint32_t i = 0; i < size; i++)
        expected[offset + i] = (uint8_t)(i % 251);

    ck_assert_int_eq(flash_program(&flash, 0, offset, expected + offset, size), 0);
    ck_assert(memcmp(chip, expected, sizeof(chip)) == 0);
    ck_assert(size >= 1024 || calls == 1);
    memset(buffer, 0x11, sizeof(buffer));
    ck_assert_int_eq(flash_read(&flash, 0, offset, buffer + 1, size), 0);
    ck_assert(memcmp(buffer + 1, expected + offset, size) == 0);
    ck_assert(buffer[0] == 0x11 && buffer[size + 1] == 0x11);
    ck_assert(flash.traffic.bytes_read == size && flash.traffic.bytes_programmed == size);
    ck_assert_uint_eq(flash.traffic.programs, 1);
}
END_TEST

TCase *wrapper_tests(void)
{
    TCase *tests = tcase_create("wrappers");
    tcase_add_checked_fixture(tests, set_up, NULL);
    tcase_add_test(tests, nothing_outside_a_block_reaches_the_driver);
    tcase_add_test(tests, only_whole_write_units_are_programmed);
    tcase_add_test(tests, read_only_flash_is_not_changed);
    tcase_add_test(tests, traffic_is_counted);
    tcase_add_test(tests, optional_operations_have_defaults);
    tcase_add_loop_test(tests, odd_transfers_are_widened_and_spare_their_neighbours, 0, 12 * 3);
    return tests;
}
