// Telling ensembles apart, by what folders and files say of their action.
#pragma once

#include <optional>
#include <string>

#include "host/config/config.hpp"
#include "host/records_json.hpp"

namespace pfhmc {

/// All that fixes the distribution, under the config's keys and with every default written out.
Json action_identity(const Config& config);
/// The same with all that fixes a chain's noise, and with all that a measurement's result depends
/// on beside the field.
Json chain_identity(const Config& config);
Json measurement_identity(const Config& config);

/// One of these as an earlier release stored it, with the defaults of the keys that came later.
/// Those have the trait OmitsDefault, which also keeps the labels of existing ensembles as they
/// are.
Json with_later_keys(Json stored, Json (*identity)(const Config&));

/// A line "\n  KEY is A there and B here" for each difference of two identities.
std::string identity_differences(const Json& there, const Json& here);
std::string action_differences(const Config& there, const Config& here);

/// The action that the JSON text of a config or of a FieldLabel states, if it states one.
std::optional<Config> parse_action(const std::string& text);

}  // namespace pfhmc
