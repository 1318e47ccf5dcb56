#include "defaults/load.h"

#include <dirent.h>
#include <errno.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "wire/json_read.h"
#include "wire/key.h"

#define FILE_SIZE_MAX (16 << 20)
#define READ_SIZE 4096
#define BYTE_ORDER_MARK "\xEF\xBB\xBF"

struct loader {
    struct defaults *defaults;
    size_t capacity;
    const char *file;
    const struct log *log;
    struct failure *why;
    bool failed;
};

/* The format goes on from the file's name. */
__attribute__((format(printf, 2, 3))) static void mistake(struct loader *loader, const char *format, ...)
{
    if (loader->failed)
        log_print(loader->log, LOG_ERR, "%s", loader->why->text);
    loader->failed = true;

    struct failure rest;
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(rest.text, sizeof(rest.text), format, arguments);
    va_end(arguments);
    fail(loader->why, 0, "%s%s", loader->file, rest.text);
}

/* Keys */

static struct declaration *add_declaration(struct loader *loader, const struct kvwire_key *key)
{
    struct defaults *defaults = loader->defaults;
    if (defaults->count == loader->capacity) {
        size_t capacity = loader->capacity + loader->capacity / 2 + 8;
        struct declaration *items = reallocarray(defaults->items, capacity, sizeof(*items));
        if (!items)
            return NULL;
        defaults->items = items;
        loader->capacity = capacity;
    }

    char *ns = malloc(strlen(key->ns) + 1 + strlen(key->name) + 1);
    if (!ns)
        return NULL;
    char *name = stpcpy(ns, key->ns) + 1;
    stpcpy(name, key->name);
    defaults->items[defaults->count] =
        (struct declaration){.key = {ns, key->handle ? NULL : name, key->handle}, .file = loader->file};
    return &defaults->items[defaults->count++];
}

static void take_key(struct loader *loader, const char *ns, const char *name, json_object *node)
{
    /* With a byte to spare, a name that is too long stays so. */
    char text[KVWIRE_KEY_SIZE + 1];
    snprintf(text, sizeof(text), "%s/%s", ns, name);
    struct kvwire_key key;
    const char *problem = NULL;
    struct declaration *declaration = NULL;
    struct failure why;
    if (kvwire_key_parse(text, ns, &key, &problem) < 0 || !(declaration = add_declaration(loader, &key)))
        mistake(loader, ": %.100s: %s", text, problem ?: "out of memory");
    else if (declaration_parse(declaration, node, &why) < 0)
        mistake(loader, ": %.100s: %s", text, why.text);
}

static void take_namespace(struct loader *loader, const char *ns, json_object *keys)
{
    const char *problem = NULL;
    if (kvwire_namespace_check(ns, &problem) < 0 || !json_object_is_type(keys, json_type_object)) {
        mistake(loader, ": %.100s: %s; the form is {\"NAMESPACE\": {\"NAME\": VALUE}}", ns,
                problem ?: "a namespace must be an object");
        return;
    }
    json_object_iter member;
    json_object_object_foreachC (keys, member)
        take_key(loader, ns, member.key, member.val);
}

/* Files */

static size_t line_at(const char *text, size_t offset)
{
    size_t line = 1;
    for (size_t i = 0; i < offset; i++)
        line += text[i] == '\n' || (text[i] == '\r' && text[i + 1] != '\n');
    return line;
}

static void take_text(struct loader *loader, const char *text, size_t size)
{
    size_t mark = strncmp(text, BYTE_ORDER_MARK, strlen(BYTE_ORDER_MARK)) == 0 ? strlen(BYTE_ORDER_MARK) : 0;
    json_object *tree = NULL;
    struct kvwire_json_error error;
    if (strlen(text) != size) {
        mistake(loader, ", line %zu: this is not UTF-8 text; if it is UTF-16, save it as UTF-8",
                line_at(text, strlen(text)));
    } else if (kvwire_json_read(text + mark, size - mark, &tree, &error) < 0) {
        mistake(loader, ", line %zu: %s", line_at(text, mark + error.offset), error.problem);
    } else {
        json_object_iter member;
        json_object_object_foreachC (tree, member)
            take_namespace(loader, member.key, member.val);
        json_object_put(tree);
    }
}

static int read_file(struct kvwire_buffer *text, const char *path)
{
    FILE *file = fopen(path, "re");
    if (!file)
        return -errno;
    int r = 0;
    while (r == 0 && !feof(file)) {
        char *room = kvwire_buffer_reserve(text, READ_SIZE);
        if (room)
            kvwire_buffer_resize(text, text->size + fread(room, 1, READ_SIZE, file));
        r = !room ? -ENOMEM : ferror(file) ? -errno : text->size > FILE_SIZE_MAX ? -EFBIG : 0;
    }
    fclose(file);
    return r;
}

/* Keeps the file's name, for its declarations to point at. */
static int begin_file(struct loader *loader, const char *folder, const char *name)
{
    struct defaults *defaults = loader->defaults;
    char **files = reallocarray(defaults->files, defaults->file_count + 1, sizeof(*files));
    if (!files)
        return -ENOMEM;
    defaults->files = files;
    bool needs_slash = *folder && folder[strlen(folder) - 1] != '/';
    if (asprintf(&files[defaults->file_count], "%s%s%s", folder, needs_slash ? "/" : "", name) < 0)
        return -ENOMEM;
    loader->file = files[defaults->file_count++];
    return 0;
}

static void take_file(struct loader *loader, const char *folder, const char *name)
{
    struct kvwire_buffer text = {0};
    int r = begin_file(loader, folder, name);
    if (r == 0)
        r = read_file(&text, loader->file);
    if (r == 0 && text.data)
        take_text(loader, text.data, text.size);
    else
        mistake(loader, ": cannot read the defaults: %s", strerror(-r));
    kvwire_buffer_free(&text);
}

/* Leaves out what editors and package managers leave behind. */
static int is_json_file(const struct dirent *entry)
{
    const char *dot = strrchr(entry->d_name, '.');
    return entry->d_name[0] != '.' && dot && strcasecmp(dot, ".json") == 0;
}

static void take_path(struct loader *loader, const char *path)
{
    struct dirent **entries = NULL;
    int count = scandir(path, &entries, is_json_file, alphasort);
    if (count < 0 && errno == ENOTDIR)
        take_file(loader, "", path);
    else if (count < 0)
        mistake(loader, ": cannot read the defaults: %m");
    for (int i = 0; i < count; i++) {
        take_file(loader, path, entries[i]->d_name);
        free(entries[i]);
    }
    free(entries);
}

/* The whole */

static int compare_declarations(const void *a, const void *b)
{
    const struct declaration *first = a;
    const struct declaration *second = b;
    return defaults_compare_keys(&first->key, &second->key) ?: strcmp(first->file, second->file);
}

int defaults_load(struct defaults *defaults, const char *path, const struct log *log, struct failure *why)
{
    *defaults = (struct defaults){0};
    struct loader loader = {.defaults = defaults, .file = path, .log = log, .why = why};
    take_path(&loader, path);

    if (defaults->count > 0)
        qsort(defaults->items, defaults->count, sizeof(*defaults->items), compare_declarations);
    for (size_t i = 1; i < defaults->count; i++) {
        const struct declaration *earlier = &defaults->items[i - 1];
        const struct store_key *key = &defaults->items[i].key;
        char text[KVWIRE_KEY_SIZE];
        loader.file = defaults->items[i].file;
        if (defaults_compare_keys(&earlier->key, key) == 0)
            mistake(&loader, ": %.100s: it is declared in %s already",
                    kvwire_key_print(text, key->ns, key->name, key->handle), earlier->file);
    }
    return loader.failed ? -EINVAL : 0;
}
