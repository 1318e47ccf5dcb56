/* A server that follows a script, in a thread, on a socket of its own. */
#pragma once

#include <pthread.h>

#include "kvclient.h"
#include "suites.h"
#include "wire/buffer.h"

/* A script is strings, ended by NULL. Any but these is sent as a message. */
#define ACCEPT "accept"
#define READ "read"
#define CLOSE "close"
#define DRAIN "drain" /* reads until the client closes */
#define ACT "act"     /* calls the mock's `act` */
#define PAUSE "pause" /* for a tenth of a second */
/* Sends the text along with the mock's `descriptor`. */
#define WITH_DESCRIPTOR(text) ("+" text)
/* Sends the text without a NUL. */
#define CUT_SHORT(text) ("~" text)

#define SET_DONE "{\"parameters\":{\"version\":7,\"changed\":true}}"
#define NO_SUCH_METHOD "{\"error\":\"org.varlink.service.MethodNotFound\"}"
#define ENTRY(fields) "{\"key\":\"a/b\",\"version\":3,\"tag\":0,\"immortal\":false," fields "}"
#define GOT(fields) ("{\"parameters\":{\"entry\":" ENTRY(fields) "}}")
#define U8_SIX "\"type\":\"u8\",\"value\":\"6\",\"size\":1"

struct mock {
    char path[64];
    int listener;
    int connection;
    pthread_t thread;
    const char *const *script;
    struct kvwire_buffer requests; /* a line each */
    int request_count;
    int descriptor;
    void (*act)(struct mock *mock);
    void *context;
};

#define SCRIPT(...) ((const char *const[]){__VA_ARGS__, NULL})

/* Returns a client that is connected to it. */
kv_client *mock_start(struct mock *mock, const char *const *script);
/* Waits for the script's end; then a further one may be run. */
void mock_wait(struct mock *mock);
void mock_run(struct mock *mock, const char *const *script);
/* Closes the client, and checks how many requests came in all, on any connection. */
void mock_finish(struct mock *mock, kv_client *client, int expected_requests);
