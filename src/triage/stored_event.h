#pragma once

#include <functional>
#include <nlohmann/json.hpp>

#include "report/sentry.h"
#include "triage/result.h"

namespace gca {

using EventJson = nlohmann::ordered_json;

/// The Sentry event of a group's sample, on one line, after `change`. Throws InputError if it is damaged.
std::string changedEvent(const CrashGroup& group, const std::function<void(EventJson&)>& change);

}  // namespace gca
