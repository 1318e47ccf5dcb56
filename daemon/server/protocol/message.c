#include "server/protocol/message.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "wire/value.h"

static int reject(struct kvwire_scanner *scanner, const char *problem)
{
    scanner->problem = problem;
    return -EINVAL;
}

/* Checks the rest of an array or object that has just been opened, and keeps nothing of it. */
static int pass_container(struct kvwire_scanner *scanner, size_t *count)
{
    char *room = scanner->room;
    for (unsigned depth = scanner->depth; scanner->depth >= depth; scanner->room = room) {
        bool is_item = scanner->depth == depth;
        int token = kvwire_scan(scanner);
        if (token < 0)
            return token;
        *count += is_item && token != KVWIRE_TOKEN_CLOSE;
    }
    return 0;
}

/* Reads the members of an object that has just been opened. `spare` more arguments follow `arguments`, for
 * objects within. */
static int read_object(struct kvwire_scanner *scanner, struct arguments *arguments, size_t spare)
{
    uint64_t named = 0;
    int token;
    arguments_reset(arguments);
    while ((token = kvwire_scan(scanner)) == KVWIRE_TOKEN_NAME) {
        const char *name = scanner->text;
        enum argument which = argument_named(name, scanner->size);
        if (which < ARG_COUNT && named >> which & 1)
            return reject(scanner, "an object has a duplicate name");
        named |= UINT64_C(1) << which;

        int64_t number = 0;
        token = kvwire_scan(scanner);
        if (token < 0)
            return token;
        /* Varlink lets a call carry a vendor's member, under a reverse-domain name. */
        bool is_foreign = which == ARG_COUNT && spare == MESSAGE_LEVELS - 1 && strchr(name, '.');
        if (token == KVWIRE_TOKEN_INTEGER && !is_foreign &&
            kvwire_int_parse(scanner->text, INT64_MIN, INT64_MAX, &number) < 0)
            return reject(scanner, "an integer is out of the signed 64-bit range");
        bool taken = !is_foreign &&
                     arguments_take(arguments, which, name, (enum kvwire_token)token, scanner->text, number);

        int r = 0;
        if (token == KVWIRE_TOKEN_OBJECT && taken && spare > 0) {
            arguments->given[which].object = arguments + 1;
            r = read_object(scanner, arguments + 1, spare - 1);
        } else if (token == KVWIRE_TOKEN_OBJECT || token == KVWIRE_TOKEN_ARRAY) {
            struct array array = {.start = scanner->at - 1};
            r = pass_container(scanner, &array.count);
            if (taken)
                arguments->given[which].array = array;
        }
        if (r < 0)
            return r;
    }
    return token < 0 ? token : 0;
}

int message_read(struct message *message, const char *text, size_t size)
{
    struct kvwire_scanner *scanner = &message->scanner;
    bool is_small = KVWIRE_SCAN_ROOM(size) <= sizeof(message->small_room);
    message->text = text;
    message->large_room = is_small ? NULL : malloc(KVWIRE_SCAN_ROOM(size));
    *scanner = (struct kvwire_scanner){
        .at = text, .end = text + size, .room = is_small ? message->small_room : message->large_room};
    if (!scanner->room)
        return -ENOMEM;

    int r = kvwire_scan(scanner);
    if (r == KVWIRE_TOKEN_OBJECT)
        r = read_object(scanner, message->levels, MESSAGE_LEVELS - 1);
    else if (r >= 0)
        r = reject(scanner, "expected a JSON object");
    if (r >= 0)
        r = kvwire_scan(scanner);
    message->item_room = scanner->room;
    return r < 0 ? r : 0;
}

void message_clear(struct message *message)
{
    free(message->large_room);
}

struct refusal message_refusal(struct message *message, int error)
{
    if (error == -ENOMEM)
        return (struct refusal){.error = KVWIRE_OUT_OF_MEMORY};
    if (error == -E2BIG)
        return (struct refusal){KVWIRE_TOO_LARGE, "depth", .number = KVWIRE_DEPTH_MAX};
    fail(&message->why, 0, "%s, at byte %zu", message->scanner.problem,
         (size_t)(message->scanner.at - message->text));
    return (struct refusal){KVWIRE_INVALID_REQUEST, .reason = message->why.text};
}

void message_enter_array(struct message *message, struct array array)
{
    message->scanner =
        (struct kvwire_scanner){.at = array.start, .end = message->scanner.end, .room = message->item_room};
    kvwire_scan(&message->scanner);
}

static int begin_item(struct message *message, enum kvwire_token wanted)
{
    message->scanner.room = message->item_room;
    return kvwire_scan(&message->scanner) == (int)wanted ? 0 : -EPROTOTYPE;
}

int message_next_object(struct message *message, struct arguments *item)
{
    int r = begin_item(message, KVWIRE_TOKEN_OBJECT);
    return r < 0 ? r : read_object(&message->scanner, item, 0);
}

int message_next_text(struct message *message, const char **item)
{
    int r = begin_item(message, KVWIRE_TOKEN_STRING);
    *item = message->scanner.text;
    return r;
}
