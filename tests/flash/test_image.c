#include "suites.h"

#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <unistd.h>

#define IMAGE "store.img"
#define BLOCK_SIZE 8448
#define IMAGE_SIZE (3 * BLOCK_SIZE)

static const struct flash_geometry geometry = {BLOCK_SIZE, 3, 528, 528, false, false};
static char directory[32];
static struct flash *flash;
static struct failure why;
static uint8_t expected[IMAGE_SIZE];

/* A zero passes for a header. test_dumps.py has real ones. */
static ssize_t find_geometry(const uint8_t *bytes, size_t size, struct flash_header *header,
                             struct failure *failure)
{
    (void)failure;
    *header = (struct flash_header){.geometry = geometry};
    const uint8_t *zero = memchr(bytes, 0, size);
    return zero ? zero - bytes : -ENOENT;
}

static int open_store(struct flash **opened, const char *name, bool read_only)
{
    return flash_open(opened, name, read_only, find_geometry, &why);
}

static void write_file(const void *data, size_t size)
{
    FILE *file = fopen(IMAGE, "we");
    ck_assert_ptr_nonnull(file);
    ck_assert_uint_eq(fwrite(data, 1, size, file), size);
    fclose(file);
}

static void write_store(void)
{
    expected[0] = 0;
    write_file(expected, sizeof(expected));
}

static void assert_file_is_as_expected(void)
{
    static uint8_t actual[IMAGE_SIZE + 1];
    FILE *file = fopen(IMAGE, "re");
    ck_assert_ptr_nonnull(file);
    ck_assert_uint_eq(fread(actual, 1, sizeof(actual), file), sizeof(expected));
    fclose(file);
    ck_assert(memcmp(actual, expected, sizeof(expected)) == 0);
}

static void set_up(void)
{
    snprintf(directory, sizeof(directory), "/tmp/kvd-flash-XXXXXX");
    ck_assert_ptr_nonnull(mkdtemp(directory));
    ck_assert_int_eq(chdir(directory), 0);
    memset(expected, 0xFF, sizeof(expected));
    flash = NULL;
}

static void tear_down(void)
{
    flash_close(flash);
    unlink(IMAGE);
    ck_assert_int_eq(rmdir(directory), 0);
}

START_TEST(file_holds_exactly_the_partition)
{
    ck_assert_int_eq(flash_create_image(&flash, IMAGE, &geometry, false, &why), 0);
    assert_file_is_as_expected();

    uint8_t page[528];
    for (size_t i = 0; i < sizeof(page); i++)
        page[i] = (uint8_t)i;
    for (uint32_t block = 0; block < 3; block++) {
        ck_assert_int_eq(flash_program(flash, block, 0, page, sizeof(page)), 0);
        ck_assert_int_eq(flash_program(flash, block, BLOCK_SIZE - 528, page, sizeof(page)), 0);
    }
    ck_assert_int_eq(flash_erase(flash, 1), 0);
    ck_assert_int_eq(flash_sync(flash), 0);
    for (size_t start = 0; start < sizeof(expected); start += 2 * (size_t)BLOCK_SIZE) {
        memcpy(expected + start, page, sizeof(page));
        memcpy(expected + start + BLOCK_SIZE - 528, page, sizeof(page));
    }
    assert_file_is_as_expected();

    uint8_t part[3];
    ck_assert_int_eq(flash_read(flash, 2, 5, part, sizeof(part)), 0);
    ck_assert_mem_eq(part, "\5\6\7", sizeof(part));
}
END_TEST

START_TEST(data_is_replaced_only_by_force)
{
    expected[IMAGE_SIZE - 1] = 0xFE;
    write_file(expected, sizeof(expected));
    ck_assert_int_eq(flash_create_image(&flash, IMAGE, &geometry, false, &why), -EEXIST);
    assert_says(why, "--force");
    assert_file_is_as_expected();

    ck_assert_int_eq(truncate(IMAGE, 100000), 0);
    ck_assert_int_eq(flash_create_image(&flash, IMAGE, &geometry, true, &why), 0);
    expected[IMAGE_SIZE - 1] = 0xFF;
    assert_file_is_as_expected();
}
END_TEST

START_TEST(empty_or_blank_file_needs_no_force)
{
    write_file(expected, (size_t)_i * 20000);
    ck_assert_int_eq(flash_create_image(&flash, IMAGE, &geometry, false, &why), 0);
    assert_file_is_as_expected();
}
END_TEST

START_TEST(writer_shuts_out_all_others)
{
    struct flash *second = NULL;
    write_store();
    ck_assert_int_eq(open_store(&flash, IMAGE, false), 0);
    ck_assert_int_eq(open_store(&second, IMAGE, false), -EAGAIN);
    ck_assert_int_eq(open_store(&second, IMAGE, true), -EAGAIN);
    ck_assert_int_eq(flash_create_image(&second, IMAGE, &geometry, true, &why), -EAGAIN);
    assert_says(why, "in use by another kvd");
    flash_hold_for_long(flash);
    ck_assert_int_eq(open_store(&second, IMAGE, true), -EBUSY);
    assert_says(why, "keeps running");
    assert_file_is_as_expected();
}
END_TEST

START_TEST(readers_share_but_shut_out_a_writer)
{
    struct flash *second = NULL;
    write_store();
    ck_assert_int_eq(open_store(&flash, IMAGE, true), 0);
    ck_assert_int_eq(flash_erase(flash, 0), -EROFS);
    ck_assert_int_eq(open_store(&second, IMAGE, false), -EAGAIN);
    ck_assert_int_eq(open_store(&second, IMAGE, true), 0);
    flash_close(second);
}
END_TEST

START_TEST(file_without_write_permission_opens_read_only)
{
    uid_t user = geteuid();
    write_store();
    ck_assert(chmod(IMAGE, 0444) == 0 && chmod(".", 0755) == 0);
    ck_assert(user != 0 || seteuid(65534) == 0);
    int r = open_store(&flash, IMAGE, false);
    ck_assert_int_eq(seteuid(user), 0);
    ck_assert_int_eq(r, 0);
    ck_assert_ptr_nonnull(strstr(flash->read_only, "permission"));
}
END_TEST

START_TEST(short_file_is_an_error_and_no_endless_read)
{
    uint8_t byte = 0;
    write_store();
    ck_assert_int_eq(open_store(&flash, IMAGE, true), 0);
    ck_assert_int_eq(truncate(IMAGE, IMAGE_SIZE - 1), 0);
    ck_assert_int_eq(flash_read(flash, 2, BLOCK_SIZE - 1, &byte, 1), -EIO);

    struct flash *second = NULL;
    ck_assert_int_eq(open_store(&second, IMAGE, true), -EDOM);
    assert_says(why, "cut short");
}
END_TEST

START_TEST(failed_creation_leaves_no_file)
{
    struct rlimit before;
    ck_assert_int_eq(getrlimit(RLIMIT_FSIZE, &before), 0);
    signal(SIGXFSZ, SIG_IGN);
    int r = setrlimit(RLIMIT_FSIZE, &(struct rlimit){BLOCK_SIZE, before.rlim_max});
    if (r == 0)
        r = flash_create_image(&flash, IMAGE, &geometry, false, &why);
    ck_assert_int_eq(setrlimit(RLIMIT_FSIZE, &before), 0);
    ck_assert_int_eq(r, -EFBIG);
    ck_assert_int_eq(access(IMAGE, F_OK), -1);
}
END_TEST

START_TEST(what_is_printed_never_lands_in_the_store)
{
    int saved = dup(STDERR_FILENO);
    close(STDERR_FILENO);
    int r = flash_create_image(&flash, IMAGE, &geometry, false, &why);
    ssize_t written = write(STDERR_FILENO, "noise", 5);
    dup2(saved, STDERR_FILENO);
    close(saved);
    ck_assert_int_eq(r, 0);
    ck_assert_int_eq(written, -1);
    assert_file_is_as_expected();
}
END_TEST

START_TEST(wrong_names_are_explained)
{
    ck_assert_int_eq(open_store(&flash, IMAGE, false), -ENOENT);
    assert_says(why, "kvd format");
    ck_assert_int_eq(open_store(&flash, ".", false), -ENODEV);
    assert_says(why, "neither an MTD partition nor an image file");
    ck_assert_int_eq(flash_create_image(&flash, "mtd:kv", &geometry, true, &why), -EINVAL);
    assert_says(why, "leave out --geometry");
    static const char *const devices[] = {"ubi:kv",
                                          "ubi12:kv",
                                          "partlabel:kv",
                                          "label:kv",
                                          "/dev/mmcblk0p5",
                                          "/dev/disk/by-partlabel/kv",
                                          "/dev/mtd/by-name/kv"};
    static const char *const files[] = {"./ubi:kv", "ubi", "ubi1x:kv", "/dev/shm/kv.img", "a:b"};
    for (int i = 0; i < COUNT(devices); i++)
        ck_assert(flash_names_device(devices[i]));
    for (int i = 0; i < COUNT(files); i++)
        ck_assert(!flash_names_device(files[i]));

    /* To open it would wait for ever. */
    ck_assert_int_eq(mkfifo(IMAGE, 0600), 0);
    ck_assert_int_eq(open_store(&flash, IMAGE, true), -ENODEV);
    ck_assert_int_eq(flash_create_image(&flash, IMAGE, &geometry, true, &why), -EINVAL);
}
END_TEST

TCase *image_tests(void)
{
    TCase *tests = tcase_create("image");
    tcase_set_timeout(tests, 60);
    tcase_add_checked_fixture(tests, set_up, tear_down);
    tcase_add_test(tests, file_holds_exactly_the_partition);
    tcase_add_test(tests, data_is_replaced_only_by_force);
    tcase_add_loop_test(tests, empty_or_blank_file_needs_no_force, 0, 2);
    tcase_add_test(tests, writer_shuts_out_all_others);
    tcase_add_test(tests, readers_share_but_shut_out_a_writer);
    tcase_add_test(tests, file_without_write_permission_opens_read_only);
    tcase_add_test(tests, short_file_is_an_error_and_no_endless_read);
    tcase_add_test(tests, failed_creation_leaves_no_file);
    tcase_add_test(tests, what_is_printed_never_lands_in_the_store);
    tcase_add_test(tests, wrong_names_are_explained);
    return tests;
}
