// The JSON of which resolved_config() and reusable_config() are the text.
#pragma once

#include "host/config/config.hpp"
#include "host/records_json.hpp"

namespace pfhmc {

Json resolved_json(Config config);
Json reusable_json(const Config& config);

/// Removes the keys that have the values of `defaults`.
void drop_defaults(Json& object, const Json& defaults);

}  // namespace pfhmc
