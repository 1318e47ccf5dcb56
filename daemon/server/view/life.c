#include "server/view/life.h"

#include "system/clock.h"

#define HOUR (3600 * SECONDS)
#define DAY (24 * HOUR)
#define YEAR (365.25 * (double)DAY)
#define SHORT_YEARS 2
/* What most NOR and SLC NAND chips are rated for. */
#define USUAL_ENDURANCE 100000

/* What is programmed will have to be erased, even if it has not been yet. */
static struct wear_sample take_sample(const struct store_statistics *statistics)
{
    double erased = (double)statistics->traffic.erases;
    double programmed = (double)statistics->traffic.bytes_programmed / statistics->block_size;
    return (struct wear_sample){clock_now(), erased > programmed ? erased : programmed};
}

void life_start(struct life *life, const struct store_statistics *statistics, uint32_t endurance)
{
    struct wear_sample now = take_sample(statistics);
    *life = (struct life){.endurance = endurance ?: USUAL_ENDURANCE, .older = now, .newer = now};
}

/* The wear is spread over `least_time`, if it came in less. */
static double estimate(struct life *life, const struct store_statistics *statistics, uint64_t least_time)
{
    struct wear_sample now = take_sample(statistics);
    if (now.at - life->newer.at >= DAY) {
        life->older = life->newer;
        life->newer = now;
    }
    double used = now.erases - life->older.erases;
    double left =
        (life->endurance - statistics->erase_count_mean) * (statistics->blocks - statistics->bad_blocks);
    uint64_t time = now.at - life->older.at;
    if (used <= 0)
        return -1;
    return left > 0 ? left / used * (double)(time > least_time ? time : least_time) / YEAR : 0;
}

double life_years(struct life *life, const struct store_statistics *statistics)
{
    return estimate(life, statistics, 0);
}

/* The few writes of a boot, or one import, are no rate. */
bool life_has_become_short(struct life *life, const struct store_statistics *statistics)
{
    double years = estimate(life, statistics, HOUR);
    if (life->warned || years < 0 || years >= SHORT_YEARS)
        return false;
    life->warned = true;
    return true;
}
