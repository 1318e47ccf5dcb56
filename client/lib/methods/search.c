/* Search's pages as one run of entries. */
#include <errno.h>
#include <stdlib.h>

#include "lib/call/exchange.h"
#include "lib/call/request.h"
#include "lib/reply/entry.h"

struct kv_search {
    kv_client *client;
    struct kvwire_buffer filter; /* as JSON */
    bool with_values;
    enum kv_view view;
    uint64_t left;  /* of the limit */
    uint64_t after; /* where the next page starts */
    bool has_next_page;
    uint64_t revision;
    uint64_t trial;
    struct kvlib_tree *tree;
    const struct kvlib_node *page;
    const struct kvlib_node *last_given; /* on this page */
    struct kv_entry *entry;
};

static int fetch_page(kv_search *search)
{
    kv_client *client = search->client;
    struct kvwire_buffer *out = kvlib_begin(client, KVLIB_CALL("Search"));
    kvwire_buffer_append(out, search->filter.data, search->filter.size);
    kvlib_put_version(out, "after", search->after);
    if (search->left <= INT32_MAX)
        kvwire_json_uint(out, "limit", search->left);
    kvwire_json_bool(out, "values", search->with_values);
    if (search->view != KV_VIEW_CURRENT)
        kvwire_json_bool(out, search->view == KV_VIEW_STORED ? "stored" : "defaults", true);
    int result = kvlib_call(client, &kvlib_read_method);
    if (result < 0)
        return result;

    struct kvlib_fields fields = {.object = client->last.parameters};
    const struct kvlib_node *page = kvlib_field(&fields, "entries", KVWIRE_TOKEN_ARRAY);
    uint64_t revision = kvlib_number(&fields, "revision", UINT64_MAX);
    uint64_t trial = kvlib_number_or(&fields, "trial", 0);
    bool has_next = kvlib_has(&fields, "next");
    uint64_t next = has_next ? kvlib_number(&fields, "next", UINT64_MAX) : 0;
    /* A cursor that does not move would never end. */
    if (fields.bad || (has_next && next <= search->after))
        return kvlib_fail_plainly(&client->last, -EPROTO);

    kvlib_tree_free(search->tree);
    search->tree = client->last.tree;
    client->last.tree = NULL;
    search->page = page;
    search->last_given = NULL;
    search->revision = revision;
    search->trial = trial;
    search->has_next_page = has_next;
    search->after = next;
    kvlib_reply_clear(&client->last);
    return 0;
}

int kv_search_open(kv_client *client, const struct kv_filter *filter, kv_search **search)
{
    return kv_search_open_matching(client, NULL, filter, KV_VIEW_CURRENT, search);
}

int kv_search_open_matching(kv_client *client, const char *pattern, const struct kv_filter *filter,
                            enum kv_view view, kv_search **search)
{
    *search = NULL;
    if ((unsigned)view > KV_VIEW_STORED)
        return kvlib_fail(&client->last, -EINVAL, "%d is not an enum kv_view", (int)view);
    kv_search *made = malloc(sizeof *made);
    if (!made)
        return kvlib_fail_plainly(&client->last, -ENOMEM);
    *made = (kv_search){
        .client = client,
        .with_values = filter && filter->with_values,
        .view = view,
        .left = filter && filter->limit ? filter->limit : UINT64_MAX,
        .after = filter ? filter->after : 0,
    };
    int result = kvlib_put_filter(client, &made->filter, "filter", pattern, filter);
    if (result == 0)
        result = made->filter.failed ? kvlib_fail_plainly(&client->last, -ENOMEM) : fetch_page(made);
    if (result < 0)
        kv_search_close(made);
    else
        *search = made;
    return result;
}

int kv_search_next(kv_search *search, const struct kv_entry **entry)
{
    free(search->entry);
    *entry = search->entry = NULL;
    if (search->left == 0)
        return 0;
    const struct kvlib_node *object;
    while (!(object = kvlib_next_child(search->page, search->last_given))) {
        if (!search->has_next_page)
            return 0;
        int result = fetch_page(search);
        if (result < 0)
            return result;
    }
    int result = kvlib_entry_decode(object, search->with_values, &search->entry);
    if (result < 0)
        return kvlib_fail_plainly(&search->client->last, result);
    search->last_given = object;
    search->left--;
    *entry = search->entry;
    return 1;
}

uint64_t kv_search_revision(const kv_search *search)
{
    return search->revision;
}

uint64_t kv_search_trial(const kv_search *search)
{
    return search->trial;
}

void kv_search_close(kv_search *search)
{
    if (!search)
        return;
    kvwire_buffer_free(&search->filter);
    kvlib_tree_free(search->tree);
    free(search->entry);
    free(search);
}
