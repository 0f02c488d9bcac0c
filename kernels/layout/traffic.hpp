// A model of the bytes that work moves for each even site of the lattice. The tuner prices its
// choices with it, so it is the same for every backend, machine and number of ranks.
#pragma once

#include <cstdint>

#include "kernels/actions.hpp"
#include "kernels/types.hpp"

namespace pfhmc::traffic {

constexpr std::int64_t spinor(Precision precision) {
    return precision == Precision::Half ? 52 : precision == Precision::Single ? 96 : 192;
}

/// Eight links, two spinors, and the inverse blocks of a site term.
inline std::int64_t hop(Precision precision, const Operator& op) {
    return (op.has_site_term() ? 9 : 6) * spinor(precision);
}

// Work on links is bound by arithmetic, and counts as the bytes that would take as long.

inline int gauge_force(double c1) {
    return c1 != 0 ? 40'000 : 10'000;
}

/// Once for all quark terms that kick together: the derived fields, and the chain rule through
/// them.
inline int around_quark_forces(const DiracAction& action) {
    const int of_clover = action.clover == CloverForm::Exponential ? 160'000 : 70'000;
    return 4'000 + (action.c_sw != 0 ? of_clover : 0) + 55'000 * action.stout.steps;
}

}  // namespace pfhmc::traffic
