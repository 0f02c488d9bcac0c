// Quick estimates of the ends of the spectrum of K, on the links that the Dirac operator has. All
// their sums are exact, so unlike spectrum_ends() they have the same bits on any number of GPUs.
#pragma once

#include "solvers/workspace.hpp"

namespace pfhmc {

/// From below, by about 1%.
double estimate_highest_mode(Dirac& dirac, const Operator& op);

/// From above, by up to 20%, at the price of a few loose solves. Throws SolverFailure.
double estimate_lowest_mode(Workspace& workspace, const Operator& op, SolverSettings solver);

}  // namespace pfhmc
