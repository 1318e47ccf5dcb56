#include "server/view/cache.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "server/protocol/entry.h"

/* F_SEAL_FUTURE_WRITE, from Linux 5.1: only the mapping that exists can ever write. */
#define SEAL_FUTURE_WRITE 0x10
/* FUTEX_OWNER_DIED */
#define OWNER_DIED 0x40000000

/* However the daemon ends, the kernel marks the word before it lets go of the flash. This takes the place of
 * libc's list, which only robust mutexes need. */
static int own_page(struct cache *cache, struct kvwire_cache_page *page)
{
    page->owner = (uint32_t)syscall(SYS_gettid);
    cache->item = &cache->head;
    cache->head.first = &cache->item;
    cache->head.word_offset = (long)((uintptr_t)&page->owner - (uintptr_t)&cache->item);
    return (int)syscall(SYS_set_robust_list, &cache->head, sizeof(cache->head));
}

int cache_share(struct cache *cache)
{
    if (cache->page)
        return cache->fd;
    int fd = memfd_create("kvd-cache", MFD_CLOEXEC | MFD_ALLOW_SEALING);
    if (fd < 0)
        return -errno;

    /* Allocated now, so that no later write to it can fail for want of memory. */
    struct kvwire_cache_page *page =
        fallocate(fd, 0, 0, sizeof(*page)) < 0
            ? MAP_FAILED
            : mmap(NULL, sizeof(*page), PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);
    if (page == MAP_FAILED ||
        fcntl(fd, F_ADD_SEALS, F_SEAL_SHRINK | F_SEAL_GROW | SEAL_FUTURE_WRITE | F_SEAL_SEAL) < 0 ||
        own_page(cache, page) < 0) {
        int r = -errno;
        if (page != MAP_FAILED)
            munmap(page, sizeof(*page));
        close(fd);
        return r;
    }
    cache->page = page;
    cache->fd = fd;
    return fd;
}

void cache_close(struct cache *cache)
{
    if (!cache->page)
        return;
    cache->page->owner = OWNER_DIED;
    syscall(SYS_set_robust_list, NULL, sizeof(cache->head));
    munmap(cache->page, sizeof(*cache->page));
    close(cache->fd);
    cache->page = NULL;
}

/* There is one writer, so this needs no atomic addition, which some small processors lack. */
static uint32_t raise_counter(_Atomic uint32_t *counter)
{
    uint32_t raised = *counter + 1;
    *counter = raised;
    return raised;
}

void cache_invalidate(struct cache *cache, const struct store_key *key)
{
    char text[KVWIRE_KEY_SIZE];
    if (cache->page && raise_counter(&cache->page->slots[kvwire_cache_slot(key_print(text, key))]) == 0)
        cache_invalidate_all(cache);
}

void cache_invalidate_all(struct cache *cache)
{
    if (cache->page)
        raise_counter(&cache->page->epoch);
}
