/* The value of a set or an append, from wherever the command line says that it is. */
#include <errno.h>
#include <string.h>

#include "kvctl/commands.h"
#include "kvctl/input.h"
#include "wire/text.h"
#include "wire/value.h"

static enum status read_value(const struct arguments *arguments, struct kvwire_buffer *bytes)
{
    const char *hex = arguments->given[OPTION_FROM_HEX];
    const char *base64 = arguments->given[OPTION_FROM_BASE64];
    const char *path = arguments->given[OPTION_STDIN] ? "-" : arguments->given[OPTION_FILE];
    if (hex && !decode_hex(hex, strlen(hex), bytes))
        return complain(STATUS_BAD_INPUT, "%s--hex takes pairs of hex digits, such as 0a1b or 0a:1b",
                        arguments->place);
    if (base64 && !decode_base64(base64, strlen(base64), bytes))
        return complain(STATUS_BAD_INPUT, "%s--base64 takes base64, with its padding", arguments->place);
    int result = path ? read_file(path, KV_BLOB_MAX, bytes) : 0;
    if (path && strcmp(path, "-") == 0)
        path = "standard input";
    if (result == -EFBIG)
        return complain(STATUS_BAD_INPUT, "%s%s is too large: the limit is %d bytes", arguments->place,
                        KVWIRE_ESCAPED(path), KV_BLOB_MAX);
    if (result < 0)
        return complain(STATUS_BAD_INPUT, "%scannot read %s: %s", arguments->place, KVWIRE_ESCAPED(path),
                        strerror(-result));
    return STATUS_DONE;
}

static enum status take_as_line(struct kvwire_buffer *storage, struct kv_write *write)
{
    if (!kvwire_is_text(storage->data, storage->size))
        return complain(STATUS_BAD_INPUT, "--stdin takes UTF-8 text without NUL; for bytes, use --file -");
    if (storage->size > 0 && storage->data[storage->size - 1] == '\n')
        kvwire_buffer_resize(storage, storage->size - 1);
    write->text = storage->data;
    return STATUS_DONE;
}

enum status describe_write(const struct arguments *arguments, struct kv_write *write,
                           struct kvwire_buffer *storage)
{
    *write = (struct kv_write){
        .type = arguments->type,
        .text = arguments->operands[1],
        .retype = arguments->given[OPTION_RETYPE],
        .immortal = arguments->given[OPTION_MAKE_IMMORTAL],
        .has_tag = arguments->given[OPTION_TAG],
        .tag = (uint8_t)arguments->number[OPTION_TAG],
        .has_if_version = arguments->given[OPTION_IF_VERSION],
        .if_version = arguments->number[OPTION_IF_VERSION],
    };
    const char *file = arguments->given[OPTION_FILE];
    bool from_stdin = arguments->given[OPTION_STDIN];
    int sources = !!write->text + !!file + from_stdin + !!arguments->given[OPTION_FROM_HEX] +
                  !!arguments->given[OPTION_FROM_BASE64];
    bool is_assignment = sources == 0 && strchr(arguments->operands[0], '=');
    if (sources != 1)
        return complain(STATUS_BAD_INPUT,
                        "%s%s takes %s%s, or in place of VALUE one of --stdin, --file, --hex and --base64",
                        arguments->place, arguments->command->name, arguments->command->operands,
                        is_assignment ? " with a space and no =" : "");
    if (from_stdin && arguments->place[0])
        return complain(STATUS_BAD_INPUT, "%sstandard input holds the batch; name a file with --file",
                        arguments->place);
    enum status status = read_value(arguments, storage);
    if (status || write->text)
        return status;
    if (from_stdin)
        return take_as_line(storage, write);

    const struct kvwire_type *type = kvwire_type(write->type);
    if (!type || type->kind == KVWIRE_TEXT || type->kind == KVWIRE_BYTES) {
        write->data = storage->data;
        write->size = storage->size;
        return STATUS_DONE;
    }
    /* A number in a file is a line of text, as in sysfs. */
    if (!file || !kvwire_is_text(storage->data, storage->size))
        return complain(STATUS_BAD_INPUT, "%sgive the value as text: %s", arguments->place, type->rule);
    size_t size = storage->size;
    while (size > 0 && strchr("\r\n", storage->data[size - 1]))
        size--;
    kvwire_buffer_resize(storage, size);
    write->text = storage->data;
    return STATUS_DONE;
}
