// The time of one whole solve on a real field.
#pragma once

#include "host/config/config.hpp"
#include "kernels/communication/communicator.hpp"

namespace pfhmc {

struct SolveTiming {
    std::string backend, hardware;
    Extents grid{};
    int iterations = 0;  ///< for multigrid, the outer ones
    double seconds = 0, setup_seconds = 0;
    double residual = 0;
    double n_mat = 0;
    std::int64_t coarse_hops = 0;
    double coarse_share = 0;  ///< its share of all kernels' time, in a second solve
    double bytes_per_site = 0;
};

/// Collective. Solves M x = noise to 1e-8 on the config's start field, with its action and solver.
SolveTiming time_solve(Config config, double kappa, Communicator& world);

}  // namespace pfhmc
