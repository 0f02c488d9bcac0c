// One field's measurements for people.
#pragma once

#include <string>

#include "host/records.hpp"
#include "kernels/types.hpp"

namespace pfhmc {

/// `label` is whole lines, which follow the single numbers.
std::string measurements_text(const Extents& lattice, const Measurements& measurements,
                              const std::string& label);

}  // namespace pfhmc
