// What the flags of `pfhmc measure` do to its config.
#pragma once

#include <string>
#include <vector>

#include "host/run/field_measurer.hpp"
#include "tools/cli/commands.hpp"

namespace pfhmc {

/// Collective. Its config is the given one or the defaults, with the flags over them. Throws
/// InputError.
MeasureJob measure_job(const MeasureOptions& options, Communicator& world);

/// A warning for each flag and key of --set that changes nothing. `config` is the job's.
std::vector<std::string> idle_flag_warnings(const MeasureOptions& options, const Config& config);

}  // namespace pfhmc
