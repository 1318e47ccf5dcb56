#include "kvctl/import_plan.h"

#include <stdlib.h>
#include <string.h>

#include "kvctl/output.h"
#include "kvctl/snapshot.h"
#include "wire/text.h"

static bool is_in(const char *key, const char *ns)
{
    size_t size = strlen(ns);
    return strncmp(key, ns, size) == 0 && key[size] == '/';
}

static bool has_guessed_type(const struct records *records)
{
    for (size_t i = 0; i < records->count; i++)
        if (records->items[i].type_is_guess)
            return true;
    return false;
}

/* The namespace of all of these sorted records, or NULL. It is yours. */
static char *common_ns(const struct records *records)
{
    char *ns = copy_bytes(records->items[0].key, strcspn(records->items[0].key, "/"));
    if (is_in(records->items[records->count - 1].key, ns))
        return ns;
    free(ns);
    return NULL;
}

/* During an alarm a Strict namespace cannot be listed by itself, just when it needs restoring. */
static enum status read_defaults(struct plan *plan, struct session *session, const char *ns)
{
    bool alarm = false;
    return read_alarm(session, &alarm)
               ?: take_snapshot_with_defaults(session, alarm ? NULL : ns, NULL, &plan->visible);
}

static enum status read_store(struct plan *plan, struct session *session, const struct source *source,
                              bool replaces)
{
    if (source->records.count == 0 && !replaces)
        return STATUS_DONE;
    char *common = replaces ? NULL : common_ns(&source->records);
    const char *ns = replaces ? source->ns : common;
    enum status status = take_snapshot(session, ns, &plan->stored);
    if (!status && has_guessed_type(&source->records))
        status = read_defaults(plan, session, ns);
    free(common);
    return status;
}

static enum status settle_type(const struct source *source, const char *const *given, struct record *record,
                               const struct record *stored)
{
    bool differs = stored && !stored->unreadable && stored->type != record->type && !given[OPTION_RETYPE];
    if (differs && record->type_is_guess && !holds_bytes(stored->type)) {
        record->type = stored->type;
    } else if (differs && !given[OPTION_REPLACE]) {
        reject(source, record->place, "%s: type mismatch: %s here and %s in the store; --retype changes it",
               KVWIRE_ESCAPED(record->key), kv_type_name(record->type), kv_type_name(stored->type));
        return STATUS_MISMATCH;
    }
    return record->type_is_guess ? settle_value(source, record) : STATUS_DONE;
}

static enum effect effect_of(const struct record *record, const struct record *stored)
{
    if (!stored)
        return EFFECT_ADD;
    bool same = !stored->unreadable && record->type == stored->type && record->size == stored->size &&
                memcmp(record->value, stored->value, record->size) == 0 &&
                (!record->has_tag || record->tag == stored->tag) && (!record->immortal || stored->immortal);
    return same ? EFFECT_NONE : EFFECT_CHANGE;
}

static void add_step(struct plan *plan, const struct record *record, enum effect effect)
{
    plan->effects[effect]++;
    if (effect != EFFECT_SKIP)
        plan->steps[plan->count++] = (struct step){.record = record, .effect = effect};
}

/* An immortal is a unit's identity. The file's are another unit's, even where this one has none. */
static void pass_over_immortal(struct plan *plan, const struct source *source, const struct record *record,
                               const struct record *stored)
{
    if (!stored || stored->size != record->size || memcmp(stored->value, record->value, record->size) != 0)
        remark(source, record->place, "%s is immortal %s, so --replace passes over it",
               KVWIRE_ESCAPED(record->key), stored && stored->immortal ? "in the store" : "in the file");
    add_step(plan, stored, stored && !stored->immortal && !stored->unreadable ? EFFECT_SPARE : EFFECT_SKIP);
}

static enum status plan_record(struct plan *plan, const char *const *given, const struct source *source,
                               struct record *record)
{
    const struct record *stored = records_find(&plan->stored, record->key);
    bool meets_immortal = stored && stored->immortal;
    if (stored && given[OPTION_IF_ABSENT]) {
        add_step(plan, record, EFFECT_SKIP);
        return STATUS_DONE;
    }
    if (given[OPTION_REPLACE] && (meets_immortal || record->immortal)) {
        pass_over_immortal(plan, source, record, stored);
        return STATUS_DONE;
    }
    record->immortal |= given[OPTION_MAKE_IMMORTAL] != NULL;
    const struct record *visible = records_find(&plan->visible, record->key);
    if (record->type_is_guess && visible && visible->is_default && !holds_bytes(visible->type))
        record->type = visible->type;
    enum status status = settle_type(source, given, record, stored);
    enum effect effect = effect_of(record, stored);
    if (!status && effect == EFFECT_CHANGE && meets_immortal)
        advise("warning: this import changes the immortal %s; --replace and --if-absent change none",
               KVWIRE_ESCAPED(record->key));
    add_step(plan, record, effect);
    return status;
}

static int compare_places(const void *one, const void *other)
{
    const struct record *left = ((const struct step *)one)->record;
    const struct record *right = ((const struct step *)other)->record;
    return left->place != right->place ? COMPARE(left->place, right->place) : strcmp(left->key, right->key);
}

static void plan_removals(struct plan *plan, const struct records *wanted)
{
    for (size_t i = 0; i < plan->stored.count; i++) {
        const struct record *stored = &plan->stored.items[i];
        if (!stored->immortal && !records_find(wanted, stored->key))
            plan->steps[plan->count + plan->effects[EFFECT_REMOVE]++] =
                (struct step){.record = stored, .effect = EFFECT_REMOVE};
    }
}

enum status make_plan(struct plan *plan, struct session *session, const struct arguments *arguments,
                      struct source *source)
{
    const struct records *wanted = &source->records;
    bool replaces = arguments->given[OPTION_REPLACE];
    size_t outside = 0;
    enum status status = read_store(plan, session, source, replaces);
    plan->steps = need(calloc(wanted->count + plan->stored.count + 1, sizeof *plan->steps));
    for (size_t i = 0; !status && i < wanted->count; i++) {
        if (source->selects_ns && !is_in(wanted->items[i].key, source->ns))
            outside++;
        else
            status = plan_record(plan, arguments->given, source, &wanted->items[i]);
    }
    if (status)
        return status;
    if (outside > 0)
        remark(source, WHOLE_FILE, "left out: %zu %s outside %s", outside, entries_word(outside),
               KVWIRE_ESCAPED(source->ns));
    qsort(plan->steps, plan->count, sizeof *plan->steps, compare_places);
    if (replaces)
        plan_removals(plan, wanted);
    return STATUS_DONE;
}

void plan_free(struct plan *plan)
{
    records_free(&plan->stored);
    records_free(&plan->visible);
    free(plan->steps);
}
