// The ends of the spectrum of K, on the links that the Dirac operator has.
#pragma once

#include <functional>

#include "kernels/operators/dirac.hpp"

namespace pfhmc {

/// The last two vectors of the recurrence, and the next.
inline constexpr int lanczos_columns = 3;

struct SpectrumEnds {
    double lowest, highest;
};

/// Runs until an eigenvalue lies within the relative `residual` of each end that is wanted. The
/// error is then about the square of that, over the relative gap. Throws SolverFailure.
/// `looked` is called before each test of convergence, alike on all ranks, and may throw.
SpectrumEnds spectrum_ends(Dirac& dirac, const Operator& op, double residual,
                           bool needs_lowest = true, const std::function<void()>& looked = {});

}  // namespace pfhmc
