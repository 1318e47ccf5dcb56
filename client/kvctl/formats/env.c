/* Assignments of sh, as in os-release, /etc/default and .env files. */
#include <string.h>

#include "kvctl/formats/assignments.h"
#include "kvctl/formats/formats.h"
#include "kvctl/formats/lines.h"
#include "kvctl/formats/words.h"
#include "wire/text.h"

#define ENV_NAMESPACE "env"

static bool is_env_statement(const char *text)
{
    return is_assignment(text) || starts_with(text, "export ");
}

static enum status add_assignments(struct source *source, const struct word_reader *reader)
{
    size_t line = reader->first_line;
    bool exports = strcmp(reader->words[0], "export") == 0;
    if (reader->problem)
        return reject(source, line, "%s", reader->problem);
    if (reader->expands)
        return reject(source, line,
                      "only a shell can tell what $, `, ~ or ( makes of this; write the value out, or put "
                      "single quotes round it");
    if (reader->count > 1 && !exports)
        return reject(source, line, "expected one NAME=VALUE; put quotes round a value that has spaces");

    enum status status = STATUS_DONE;
    for (char *const *word = reader->words + exports; *word && !status; word++) {
        size_t size = assigned_name_size(*word);
        /* `export NAME` sets nothing; but in `export A=b c`, the c may be meant as a part of the value. */
        if (size == 0 && exports && !is_assignment(reader->words[1]))
            continue;
        if (size == 0 || strchr("+?:", (*word)[size - 1]))
            return reject(source, line, "expected NAME=VALUE; put quotes round a value that has spaces");
        const char *value = *word + size + 1;
        status = add_variable(source, line, ENV_NAMESPACE, *word, size, value, strlen(value));
    }
    return status;
}

static enum status read_env(struct source *source)
{
    unify_word_lines(&source->content);
    struct word_reader reader = {.at = source->content.data, .line = 1, .is_statement = is_env_statement};
    enum status status = STATUS_DONE;
    while (!status && read_words(&reader))
        status = add_assignments(source, &reader);
    word_reader_free(&reader);
    return status;
}

static enum status write_env(const struct records *records)
{
    return write_assignments(records, &(struct quoting){'\'', "'", "'\\", "'"});
}

const struct format env_format = {"env",
                                  "assignments of sh",
                                  .last_wins = true,
                                  .keeps_returns = true,
                                  .read = read_env,
                                  .write = write_env};
