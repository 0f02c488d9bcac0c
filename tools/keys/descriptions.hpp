// The descriptions of the config's keys that are kept in the repository.
#pragma once

#include <string>

#include "host/config/key.hpp"

namespace pfhmc {

/// The text of the JSON Schema.
std::string config_schema();

/// The manual, with a fresh table after each line `<!-- keys: PATH -->`. The PATH of the top level
/// is "config", and that of the keys that each term has is "term".
std::string with_key_tables(const std::string& manual);

/// Whether a config must have the key wherever its section is.
bool is_required(const Key& key);
/// As a config would give it; null unless it is one fixed value.
Json fixed_default(const Key& key);

}  // namespace pfhmc
