#include "suites.h"

#include "store/gc/defrag.h"

const char *medium(int number, uint32_t blocks)
{
    static const char *const options[MEDIA_COUNT] = {"", ",write=16", ",page=512"};
    static char geometry[64];
    snprintf(geometry, sizeof(geometry), "%s:4Kx%u%s", number == 2 ? "nand" : "nor", blocks, options[number]);
    return geometry;
}

int check_flash(struct rig *rig, bool dump, const char **report)
{
    static char text[1 << 16];
    FILE *out = fmemopen(text, sizeof(text) - 1, "w");
    ck_assert_ptr_nonnull(out);
    uint64_t programs = rig->sim->flash.traffic.programs + rig->sim->flash.traffic.erases;
    int result = store_inspect(&rig->sim->flash, &rig->options, dump, out, &rig->why);
    fclose(out);
    ck_assert_uint_eq(rig->sim->flash.traffic.programs + rig->sim->flash.traffic.erases, programs);
    *report = text;
    return result;
}

void assert_refused_untouched(struct rig *rig, int error, const char *words)
{
    struct sim *before = sim_copy(rig->sim);
    ck_assert_int_eq(rig_try_open(rig), error);
    ck_assert_msg(strstr(rig->why.text, words), "'%s' does not say '%s'", rig->why.text, words);
    ck_assert(memcmp(before->bytes, rig->sim->bytes, sim_size(before)) == 0);
    sim_free(before);
}

void open_new_head(struct rig *rig)
{
    ck_assert_int_eq(log_open_block(&rig->store->log) ?: defrag_end_commit(rig->store, &(struct victims){0}),
                     0);
}

int main(int count, char **arguments)
{
    static const struct {
        const char *name;
        void (*add)(TCase *tests);
    } subjects[] = {
        {"data", add_data_tests},
        {"cuts", add_cut_tests},
        {"doubt", add_doubt_tests},
        {"space", add_space_tests},
        {"damage", add_damage_tests},
        {"decay", add_decay_tests},
        {"wear", add_wear_tests},
        {"partition", add_partition_tests},
        {"secrets", add_secret_tests},
        {"memory", add_memory_tests},
        {"errors", add_error_tests},
        {"traffic", add_traffic_tests},
        {"growth", add_growth_tests},
        {"rekey", add_rekey_tests},
        {"drivers", add_driver_tests},
        {"alarm", add_alarm_tests},
        {"everywhere", add_everywhere_tests},
        {"immortals", add_immortal_tests},
        {"manual", add_manual_tests},
    };
    Suite *suite = suite_create("store");
    for (int i = 0; i < COUNT(subjects); i++) {
        if (count > 1 && strcmp(arguments[1], subjects[i].name) != 0)
            continue;
        TCase *tests = tcase_create(subjects[i].name);
        tcase_set_timeout(tests, 1800);
        subjects[i].add(tests);
        suite_add_tcase(suite, tests);
    }
    SRunner *runner = srunner_create(suite);
    srunner_run_all(runner, CK_ENV);
    bool passed = srunner_ntests_failed(runner) == 0 && srunner_ntests_run(runner) > 0;
    srunner_free(runner);
    return passed ? 0 : 1;
}
