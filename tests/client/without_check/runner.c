#include <stdarg.h>
#include <sys/wait.h>
#include <unistd.h>

#include "../suites.h"

void fail_test(const char *file, int line, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    printf("%s:%d: ", file, line);
    vprintf(format, arguments);
    va_end(arguments);
    putchar('\n');
    exit(1);
}

void run_test(TCase *tests, const char *name, void (*test)(int), int first, int end)
{
    for (int i = first; i < end; i++) {
        fflush(stdout);
        pid_t child = fork();
        if (child == 0) {
            alarm(PATIENCE_SECONDS);
            test(i);
            exit(0);
        }
        int status;
        tests->run++;
        if (child < 0 || waitpid(child, &status, 0) != child || status != 0) {
            printf("%s failed, in round %d\n", name, i);
            tests->failed++;
        }
    }
}

int main(void)
{
    TCase tests = {0};
    add_tests(&tests);
    printf("Checks: %d, Failures: %d, Errors: 0\n", tests.run, tests.failed);
    return tests.run == 0 || tests.failed > 0;
}
