/* Running out of memory at each allocation in turn. The linker sends the store's allocations here. */
#include "suites.h"

static long allocations_left = -1;

static bool may_allocate(void)
{
    return allocations_left < 0 || allocations_left-- > 0;
}

#define WRAP(name, parameters, arguments)                       \
    void *__real_##name parameters;                             \
    void *__wrap_##name parameters;                             \
    void *__wrap_##name parameters                              \
    {                                                           \
        return may_allocate() ? __real_##name arguments : NULL; \
    }

WRAP(malloc, (size_t size), (size))
WRAP(calloc, (size_t count, size_t size), (count, size))
WRAP(reallocarray, (void *array, size_t count, size_t size), (array, count, size))

static int update_all(struct rig *rig)
{
    uint64_t count;
    int result = store_begin(rig->store);
    if (result == 0)
        result = store_clear(rig->store, "churn", &count);
    for (uint32_t i = 0; i < 90 && result == 0; i++)
        result = rig_stage(rig, i, 1, i == 0 ? 1000 : 10);
    struct store_write write = rig_write(KV_TYPE_STR, "", 0);
    if (result == 0)
        result = store_append(rig->store, "new", &write, &(struct store_outcome){0});
    return rig_finish(rig, result);
}

START_TEST(running_out_of_memory_changes_nothing)
{
    struct rig *sound = rig_new(medium(_i, 6));
    rig_put_all(sound, 90, 0, 10);
    ck_assert_int_eq(rig_put(sound, 0, 0, 1000), 0);
    rig_churn(sound, 3);

    long failures = 0;
    for (int result = -ENOMEM; result == -ENOMEM; failures++) {
        struct rig *rig = rig_copy(sound);
        allocations_left = failures;
        result = rig_try_open(rig);
        if (result == 0)
            result = update_all(rig);
        allocations_left = -1;
        ck_assert(result == 0 || result == -ENOMEM);

        for (int boot = rig->store ? 0 : 1; boot < 2; boot++) {
            if (boot > 0)
                rig_reboot(rig);
            ck_assert(rig_has(rig, 0, result == 0, 1000) && rig_has(rig, 89, result == 0, 10));
            ck_assert_int_eq(rig_put(rig, 90, boot, 10), 0);
        }
        rig_free(rig);
    }
    ck_assert_int_gt(failures, 100);
    rig_free(sound);
}

START_TEST(a_reset_that_runs_out_of_memory_says_whether_it_has_deleted)
{
    int after_deleting = 0;
    for (long failures = 0, unused = -1; unused < 0; failures++) {
        struct rig *rig = rig_new(_i == 0 ? "nor:16Kx6" : "nand:16Kx6,page=512");
        struct store_write immortal = rig_write(KV_TYPE_STR, "stays", 5);
        uint64_t deleted;
        immortal.immortal = true;
        ck_assert_int_eq(store_begin(rig->store), 0);
        for (uint32_t i = 1; i < 60; i++)
            ck_assert_int_eq(store_append(rig->store, "id", &immortal, &(struct store_outcome){0}), 0);
        ck_assert_int_eq(rig_finish(rig, rig_stage(rig, 0, 0, 10)), 0);
        allocations_left = failures;
        int result = whole_reset(rig->store, &deleted);
        unused = allocations_left;
        allocations_left = -1;
        bool admitted = result == -EIO && strstr(store_error(rig->store)->why.text, "entries are deleted");
        ck_assert(result == 0 || result == -ENOMEM || admitted);
        after_deleting += admitted;
        rig_reboot(rig);
        ck_assert(rig_has(rig, 0, result == -ENOMEM ? 0 : RIG_ABSENT, 10));
        rig_free(rig);
    }
    ck_assert_int_gt(after_deleting, 0);
}

void add_memory_tests(TCase *tests)
{
    tcase_add_loop_test(tests, running_out_of_memory_changes_nothing, 0, MEDIA_COUNT);
    tcase_add_loop_test(tests, a_reset_that_runs_out_of_memory_says_whether_it_has_deleted, 0, 2);
}
