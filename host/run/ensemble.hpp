// Telling ensembles apart, by what folders and files say of their action.
#pragma once

#include <optional>
#include <string>

#include "host/config/config.hpp"
#include "host/records_json.hpp"

namespace pfhmc {

/// All that fixes the distribution, under the config's keys and with every default written out.
Json action_identity(const Config& config);

/// A line "\n  KEY is A there and B here" for each difference of two identities.
std::string identity_differences(const Json& there, const Json& here);
std::string action_differences(const Config& there, const Config& here);

/// The action that the JSON text of a config or of a FieldLabel states, if it states one.
std::optional<Config> parse_action(const std::string& text);

}  // namespace pfhmc
