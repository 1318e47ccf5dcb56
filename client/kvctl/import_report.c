#include "kvctl/import_report.h"

#include "kvctl/output.h"
#include "wire/json_write.h"

static void print_step(const struct step *step, bool as_json)
{
    static const char *const words[EFFECT_COUNT] = {
        [EFFECT_ADD] = "add", [EFFECT_CHANGE] = "change", [EFFECT_REMOVE] = "remove"};
    const struct record *record = step->record;
    if (!words[step->effect])
        return;
    if (as_json) {
        struct kvwire_buffer out = {0};
        kvwire_json_begin_object(&out, NULL);
        kvwire_json_string(&out, "effect", words[step->effect]);
        if (record->unreadable)
            kvwire_json_string(&out, "key", record->key);
        else
            put_record_json(&out, record);
        print_json_object(&out);
        return;
    }
    printf("%s\t", words[step->effect]);
    print_escaped(record->key);
    printf("\t%s\t", record->unreadable ? "damaged" : kv_type_name(record->type));
    print_preview(record);
    putchar('\n');
}

void print_plan(const struct plan *plan, const struct arguments *arguments)
{
    const size_t *effects = plan->effects;
    bool dry_run = arguments->given[OPTION_DRY_RUN];
    bool as_json = arguments->given[OPTION_JSON];
    for (size_t i = 0; dry_run && i < plan->count + effects[EFFECT_REMOVE]; i++)
        print_step(&plan->steps[i], as_json);
    printf(as_json   ? "{\"added\":%zu,\"changed\":%zu,"
           : dry_run ? "dry run: %zu to add, %zu to change, "
                     : "%zu added, %zu changed, ",
           effects[EFFECT_ADD], effects[EFFECT_CHANGE]);
    if (arguments->given[OPTION_REPLACE])
        printf(as_json   ? "\"removed\":%zu,"
               : dry_run ? "%zu to remove, "
                         : "%zu removed, ",
               effects[EFFECT_REMOVE]);
    printf(as_json ? "\"unchanged\":%zu}\n" : "%zu unchanged\n",
           effects[EFFECT_NONE] + effects[EFFECT_SPARE] + effects[EFFECT_SKIP]);
}
