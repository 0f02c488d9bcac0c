// Keys that have another value than their default, and yet no effect on a run.
#pragma once

#include <string>
#include <vector>

#include "host/config/config.hpp"

namespace pfhmc {

/// A sentence for each, which names the key and what it lacks.
std::vector<std::string> idle_keys(const Config& config);

/// With defaults for those of them that the tuner may have chosen. The chain is the same.
Config without_idle_choices(Config config);

}  // namespace pfhmc
