#include "lib/reply/reply.h"

#include <errno.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>

#include "wire/protocol.h"
#include "wire/text.h"

/* The reason that kvd gives for a parameter that is newer than it. */
#define UNKNOWN_PARAMETER "there is no such parameter here"

void kvlib_reply_clear(struct kvlib_reply *reply)
{
    /* A hit in the cache has neither, and would spend much of its time on these calls. */
    if (reply->tree || reply->entry) {
        kvlib_tree_free(reply->tree);
        free(reply->entry);
    }
    reply->tree = NULL;
    reply->parameters = NULL;
    reply->entry = NULL;
    reply->message[0] = '\0';
    reply->result = (struct kv_result){.message = reply->message};
}

int kvlib_fail(struct kvlib_reply *reply, int error, const char *format, ...)
{
    /* The arguments may point into the reply. */
    char message[KVLIB_MESSAGE_SIZE];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(message, sizeof message, format, arguments);
    va_end(arguments);
    return kvlib_fail_as(reply, error, message);
}

int kvlib_fail_as(struct kvlib_reply *reply, int error, const char *message)
{
    kvlib_reply_clear(reply);
    memcpy(reply->message, message, strlen(message) + 1);
    reply->result.error = error;
    return error;
}

static const char *plain_message(int error)
{
    switch (error) {
    case -ECONNREFUSED:
        return "kvd is not running; nothing was sent";
    case -EACCES:
        return "no permission to open kvd's socket";
    case -ECONNRESET:
        return "the connection to kvd broke; a write may or may not have been made";
    case -ETIMEDOUT:
        return "kvd did not answer in time; a write may or may not have been made";
    case -EPROTO:
        return "kvd's reply could not be read; a write may or may not have been made";
    case -ECANCELED:
        return "the connection to kvd ended before the request was sent";
    case -E2BIG:
        return "too large: a request (the limit is 4194304 bytes)";
    case -EOPNOTSUPP:
        return "a reserved field is not zero; zero the structure, or update libkvclient";
    default:
        return strerror(-error);
    }
}

int kvlib_fail_plainly(struct kvlib_reply *reply, int error)
{
    return kvlib_fail_as(reply, error, plain_message(error));
}

int kvlib_fail_to_connect(struct kvlib_reply *reply, int error)
{
    kvlib_fail_plainly(reply, error);
    reply->result.unreachable = true;
    return error;
}

/* Returns whether it is a reply at all. */
static bool read_envelope(struct kvlib_tree *tree)
{
    const struct kvlib_node *root = tree->nodes;
    bool sound = true;
    tree->parameters = tree->error = NULL;
    tree->continues = false;
    for (const struct kvlib_node *member = NULL; (member = kvlib_next_child(root, member));) {
        if (member->kind == KVWIRE_TOKEN_NULL)
            continue;
        if (strcmp(member->name, "parameters") == 0) {
            tree->parameters = member;
            sound &= member->kind == KVWIRE_TOKEN_OBJECT;
        } else if (strcmp(member->name, "error") == 0) {
            tree->error = member;
            sound &= member->kind == KVWIRE_TOKEN_STRING;
        } else if (strcmp(member->name, "continues") == 0) {
            tree->continues = member->text[0] == 't';
            sound &= member->kind == KVWIRE_TOKEN_BOOLEAN;
        } else {
            /* Something that echoes the request must not pass for kvd acknowledging it. */
            sound &= strcmp(member->name, "method") != 0;
        }
    }
    return sound;
}

static bool is_in_turn(const struct kvlib_tree *tree, enum kvlib_replies replies)
{
    if (tree->error)
        return !tree->continues;
    return replies != (tree->continues ? KVLIB_ONE_REPLY : KVLIB_ENDLESS_REPLIES);
}

int kvlib_reply_parse(const char *text, size_t size, enum kvlib_replies replies, struct kvlib_tree **tree)
{
    *tree = kvlib_tree_parse(text, size);
    if (*tree && read_envelope(*tree) && is_in_turn(*tree, replies))
        return 0;
    kvlib_tree_free(*tree);
    *tree = NULL;
    return -EPROTO;
}

static void add_to_message(struct kvlib_reply *reply, const char *text, size_t size)
{
    size_t used = strlen(reply->message);
    if (sizeof reply->message - used > sizeof "...")
        kvwire_escape(reply->message + used, sizeof reply->message - used, text, size);
}

/* Returns false if the error has no such parameter, or an empty one. */
static bool add_parameter(struct kvlib_reply *reply, const char *name, size_t name_size)
{
    char terminated[32];
    snprintf(terminated, sizeof terminated, "%.*s", (int)name_size, name);
    const struct kvlib_node *parameter = kvlib_member(reply->parameters, terminated);
    const char *text = parameter ? parameter->text : "";
    add_to_message(reply, text, strlen(text));
    return text[0] != '\0';
}

/* The pattern is described at struct kvwire_error_info. */
static void write_message(struct kvlib_reply *reply, const char *pattern)
{
    size_t group_start = 0;
    bool group_whole = true;
    for (const char *at = pattern; *at; at++) {
        if (*at == '[') {
            group_start = strlen(reply->message);
            group_whole = true;
        } else if (*at == '|' && group_whole) {
            at = strchr(at, ']');
        } else if (*at == '|' || *at == ']') {
            if (!group_whole)
                reply->message[group_start] = '\0';
            group_whole = true;
        } else if (*at == '{') {
            size_t size = strcspn(at + 1, "}");
            group_whole &= add_parameter(reply, at + 1, size);
            at += size + 1;
        } else {
            add_to_message(reply, at, 1);
        }
    }
}

int kvlib_reply_take(struct kvlib_reply *reply, struct kvlib_tree *tree)
{
    kvlib_reply_clear(reply);
    reply->tree = tree;
    reply->parameters = tree->parameters;
    if (!tree->error)
        return 0;

    const char *name = tree->error->text;
    const struct kvwire_error_info *info = kvwire_error_named(name);
    if (!info)
        return kvlib_fail(reply, -EREMOTEIO, "kvd answered with the error %s", KVWIRE_ESCAPED(name));
    struct kvlib_fields optional = {.object = reply->parameters};
    if (info == kvwire_error_info(KVWIRE_INVALID_PARAMETER) &&
        strcmp(kvlib_string(&optional, "reason"), UNKNOWN_PARAMETER) == 0)
        return kvlib_fail(reply, -EOPNOTSUPP, "this kvd is too old: it knows no parameter %s",
                          KVWIRE_ESCAPED(kvlib_string(&optional, "parameter")));
    write_message(reply, info->message);
    /* Only a write rate gives a reason. */
    if (info->number == -EDQUOT && kvlib_has(&optional, "reason"))
        reply->result.retry_after =
            (uint32_t)MAX(1, MIN(kvlib_number_or(&optional, "retry_after", UINT32_MAX), UINT32_MAX));
    reply->result.step = (size_t)kvlib_number(&optional, "step", KV_OPERATIONS_MAX);
    reply->result.version = kvlib_number(&optional, "version", UINT64_MAX);
    reply->result.error = info->number;
    return info->number;
}
