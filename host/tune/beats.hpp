// The slow beats between the kicks of two terms whose step counts do not divide one another.
#pragma once

#include <vector>

#include "integrators/schedule.hpp"

namespace pfhmc {

/// With g(t) the sum of a term's kicks up to t, less t, the integrator follows a Hamiltonian that
/// holds g_a g_b F_a·F_b. Element k − 1 is the amplitude of cos(2πkt/τ) in g_a g_b.
std::vector<double> beat_amplitudes(const TermIntegration& a, const TermIntegration& b,
                                    double length, int count);

}  // namespace pfhmc
