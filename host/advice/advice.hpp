// What can be said of a config once its terms are known.
#pragma once

#include "host/config/config.hpp"

namespace pfhmc {

/// Settings that are allowed but unlikely to be meant, such as a default that was derived from
/// another key and written out before that key changed.
std::vector<std::string> config_warnings(const Config& config);

/// JSON text like reusable_config() for a file that will be read: it has no default at all, and a
/// line for each term.
std::string short_config(Config config, const std::string& description);

}  // namespace pfhmc
