// Where the time of a run's trajectories went. `seconds` is all of that time, and is positive.
#pragma once

#include <string>

#include "host/records_json.hpp"

namespace pfhmc {

/// Terms in their own order, then kernels with the slowest first.
std::string profile_table(const Profile& profile, double seconds);

/// The profile with "seconds", a "share" in each entry, and the share "outside_kernels".
Json profile_json(const Profile& profile, double seconds);

}  // namespace pfhmc
