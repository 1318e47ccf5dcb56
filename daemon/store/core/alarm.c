#include "store/core/alarm.h"

void alarm_raise(struct alarm *alarm, uint64_t horizon)
{
    *alarm = (struct alarm){true, MAX(alarm->horizon, horizon), alarm->changes + 1};
}

void alarm_clear(struct alarm *alarm)
{
    *alarm = (struct alarm){.changes = alarm->changes + alarm->raised};
}

bool alarm_is_strict(const struct core *core, const char *ns)
{
    return core->alarm.horizon > 0 && core->hooks.strict && core->hooks.strict(core->hooks.context, ns);
}
