// The settings with which a chain runs, whether its user or its tuning chose them. Local to a rank.
#pragma once

#include "host/config/config.hpp"

namespace pfhmc {

/// The config that the last leg in a run's folder was given, or nothing.
std::optional<Config> read_given_config(const std::filesystem::path& folder);

/// From a run's folder or a config file, with nothing left open. Throws InputError, also for a
/// tuning that has not ended.
Config read_chosen_config(const std::filesystem::path& path);

}  // namespace pfhmc
