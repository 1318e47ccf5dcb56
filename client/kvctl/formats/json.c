/* JSON: a first pass checks the syntax, and finds out which kind it is. */
#include <stdlib.h>
#include <string.h>

#include "kvctl/formats/formats.h"
#include "kvctl/formats/json_entries.h"
#include "kvctl/formats/json_plain.h"
#include "kvctl/formats/lines.h"

/* Members by which an object shows what it is. */
enum member {
    KEY = 1 << 0,  /* with a namespace */
    TYPE = 1 << 1, /* one of ours */
    VALUE = 1 << 2,
    TAG = 1 << 3,
    IMMORTAL = 1 << 4,
    SIZE = 1 << 5,
    VERSION = 1 << 6,
    LIMIT = 1 << 7,
    OTHER = 1 << 8,
};

struct survey {
    unsigned members[KVWIRE_DEPTH_MAX + 1]; /* of the objects that are open, by depth */
    bool is_array;
    bool is_export;
    bool is_printed; /* entries of `kvctl --json` */
    bool has_ns;     /* --namespace names an object at the top */
    size_t buried_entry_line;
    size_t declaration_line;
};

static enum member classify(const char *name, const char *value)
{
    static const struct {
        const char *name;
        enum member member;
    } known[] = {{"value", VALUE},     {"tag", TAG},   {"immortal", IMMORTAL}, {"size", SIZE},
                 {"version", VERSION}, {"min", LIMIT}, {"max", LIMIT},         {"one_of", LIMIT}};
    if (strcmp(name, "key") == 0)
        return strchr(value, '/') ? KEY : OTHER;
    if (strcmp(name, "type") == 0)
        return kv_type_from_name(value) != KV_TYPE_ANY ? TYPE : OTHER;
    for (size_t i = 0; i < sizeof known / sizeof *known; i++)
        if (strcmp(name, known[i].name) == 0)
            return known[i].member;
    return OTHER;
}

static bool has_all(unsigned members, unsigned wanted)
{
    return (members & wanted) == wanted;
}

/* `depth` is the object's own. */
static void close_object(struct survey *survey, struct json_reader *reader, unsigned depth)
{
    unsigned members = survey->members[depth];
    survey->members[depth] = 0;
    /* The last is what `get --default` prints for a missing key. */
    bool is_entry = has_all(members, KEY | TYPE | TAG | IMMORTAL) ||
                    has_all(members, KEY | TYPE | SIZE | VERSION) ||
                    (depth == 1 && members == (KEY | VALUE | VERSION));
    if (is_entry && depth == (survey->is_array ? 2 : 1))
        survey->is_printed = reader->takes_more = true;
    else if (is_entry)
        survey->buried_entry_line = reader->line;
    else if (depth == 3 && (members & TYPE) && (members & (VALUE | LIMIT)) &&
             !(members & ~(TYPE | VALUE | LIMIT)))
        survey->declaration_line = reader->line;
}

static enum status take_survey(struct source *source, struct survey *survey)
{
    struct json_reader reader = start_json(source);
    int first = next_token(&reader);
    int token = first;
    survey->is_array = first == KVWIRE_TOKEN_ARRAY;
    while (token > 0) {
        const char *name = token == KVWIRE_TOKEN_NAME ? reader.scanner.text : NULL;
        unsigned depth = reader.scanner.depth;
        token = next_token(&reader);
        const char *value = token == KVWIRE_TOKEN_STRING ? reader.scanner.text : "";
        if (name)
            survey->members[depth] |= classify(name, value);
        if (name && depth == 1) {
            survey->is_export |= strcmp(name, "format") == 0 && strcmp(value, EXPORT_FORMAT) == 0;
            survey->has_ns |= token == KVWIRE_TOKEN_OBJECT && source->ns && strcmp(name, source->ns) == 0;
        }
        if (token == KVWIRE_TOKEN_CLOSE)
            close_object(survey, &reader, depth);
    }
    free(reader.room);
    if (token < 0)
        return reject(source, reader.line, "%s",
                      starts_with(reader.scanner.at, "/*") ? "a comment is never closed"
                                                           : reader.scanner.problem);
    if (first != KVWIRE_TOKEN_OBJECT && !survey->is_printed)
        return reject(source, 1, "expected a JSON object, such as {\"wifi\": {\"ssid\": \"home\"}}");
    return STATUS_DONE;
}

static enum status read_settings(struct json_reader *reader, const struct survey *survey)
{
    struct source *source = reader->source;
    if (survey->buried_entry_line > 0)
        return reject(
            source, survey->buried_entry_line,
            "ambiguous: this is an entry as kvd prints it, but not in an export; make the file with "
            "'kvctl export'");
    if (survey->declaration_line > 0)
        remark(source, survey->declaration_line,
               "'type' and the members beside it become keys; a file of defaults is for kvd --defaults");
    return read_plain(reader, source->selects_ns && survey->has_ns ? NULL : use_ns(source, NULL));
}

static enum status read_json(struct source *source)
{
    struct survey survey = {0};
    blank_json_comments(source->content.data);
    enum status status = take_survey(source, &survey);
    if (status)
        return status;
    struct json_reader reader = start_json(source);
    reader.takes_more = survey.is_printed;
    status = survey.is_export    ? read_export(&reader)
             : survey.is_printed ? read_printed_entries(&reader)
                                 : read_settings(&reader, &survey);
    free(reader.room);
    return status;
}

static const char *skip_blanks_and_comments(const char *at)
{
    for (const char *before = NULL; at != before;) {
        before = at;
        at = skip_json_comment(at + strspn(at, BLANKS "\n"));
    }
    return at;
}

static bool is_json(const struct kvwire_buffer *content)
{
    const char *first = skip_blanks_and_comments(content->data);
    /* A CSV's title and an INI file's section start with a bracket too. */
    return (*first == '{' || *first == '[') && strchr("\"{}]'/", *skip_blanks_and_comments(first + 1));
}

const struct format json_format = {"json", "JSON", .recognises = is_json, .read = read_json,
                                   .write = write_export};
