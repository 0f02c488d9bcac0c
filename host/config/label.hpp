// What an ensemble is of, apart from the algorithm that makes it.
#pragma once

#include <string>
#include <string_view>

#include "host/config/config.hpp"
#include "host/io/field_label.hpp"
#include "host/records_json.hpp"

namespace pfhmc {

/// `lattice`, `time_boundary`, `gauge`, `dirac` and `quarks`, with no filters, steps or ranges, and
/// with the keys of improvements only where they are in use. It is a config for measurements.
Json action_json(const Config& config);

/// The same in one line, such as "8x8x8x16, open, symanzik β = 3.4, c_sw = 1.9, 2 × κ = 0.1368".
std::string action_text(const Config& config);

/// Whether it is one short line of UTF-8.
bool is_ensemble_name(std::string_view name);

/// For the field after this trajectory of the config's chain.
FieldLabel field_label(const Config& config, std::int64_t trajectory);

}  // namespace pfhmc
