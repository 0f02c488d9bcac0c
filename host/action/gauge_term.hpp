#pragma once

#include "host/action/term_description.hpp"

namespace pfhmc {

/// S = β [(1 − 8 c1) Σ plaquettes + c1 Σ rectangles]
extern const TermDescription gauge_description;

}  // namespace pfhmc
