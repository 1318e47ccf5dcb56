/* The examples in docs/format.md and docs/design.md are what the store does. */
#include "suites.h"

/* Two digits and a space or the line's end; the comment begins after two spaces. */
static void take_line(struct sim *sim, const char *line)
{
    char *end;
    size_t offset = strtoul(line, &end, 16);
    if (end != line + 4)
        return;
    for (line += 5; line[0] == ' ' && line[1] != ' '; line = end) {
        ck_assert_uint_lt(offset, sim_size(sim));
        sim->bytes[offset++] = (uint8_t)strtoul(line, &end, 16);
        ck_assert_ptr_eq(end, line + 3);
    }
}

START_TEST(the_hex_dump_of_a_tiny_store_is_true)
{
    struct sim *shown = sim_new("nor:4Kx2", 1);
    FILE *page = fopen(FORMAT_PAGE, "r");
    char line[512];
    ck_assert_ptr_nonnull(page);
    while (fgets(line, sizeof(line), page) && strcmp(line, "```hexdump\n") != 0)
        continue;
    while (fgets(line, sizeof(line), page) && strcmp(line, "```\n") != 0)
        take_line(shown, line);
    fclose(page);

    struct rig *rig = rig_new("nor:4Kx2");
    ck_assert_int_eq(rig_set_text(rig, "wifi/ssid", "home"), 0);
    rig_close(rig);
    for (size_t i = 0; i < sim_size(shown); i++)
        if (shown->bytes[i] != rig->sim->bytes[i])
            ck_abort_msg("at %04zx the page has %02x, and the store %02x", i, shown->bytes[i],
                         rig->sim->bytes[i]);
    rig_free(rig);
    sim_free(shown);
}

START_TEST(the_worked_example_of_capacity_is_true)
{
    struct rig *rig = rig_new("nor:64Kx32");
    rig_put_all(rig, 1, 0, RIG_VALUE_SIZE);
    uint64_t used = rig_statistics(rig).used_bytes;
    rig_put_all(rig, 2, 0, RIG_VALUE_SIZE);
    ck_assert_uint_eq(rig_statistics(rig).capacity_bytes, 31 * (65536 - 64 - 558 - 7 - 64) - 192);
    ck_assert_uint_eq(rig_statistics(rig).used_bytes - used, 62);
    rig_free(rig);
}

void add_manual_tests(TCase *tests)
{
    tcase_add_test(tests, the_hex_dump_of_a_tiny_store_is_true);
    tcase_add_test(tests, the_worked_example_of_capacity_is_true);
}
