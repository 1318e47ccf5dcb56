/* The flash layer on the host. What needs an MTD device is in tests/vm. */
#include "suites.h"

int main(void)
{
    Suite *suite = suite_create("flash");
    suite_add_tcase(suite, geometry_tests());
    suite_add_tcase(suite, image_tests());
    suite_add_tcase(suite, selftest_tests());
    suite_add_tcase(suite, wrapper_tests());
    SRunner *runner = srunner_create(suite);
    srunner_run_all(runner, CK_ENV);
    int failed = srunner_ntests_failed(runner);
    srunner_free(runner);
    return failed > 0;
}
