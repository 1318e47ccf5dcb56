/* Moved to policy/. */
#pragma once

#include "policy/access.h"

#define access_policy policy
#define ACCESS_NO_QUOTA POLICY_NO_QUOTA
#define access_quota(policy, ns) (policy_rule(policy, ns)->quota)
