// What the recurrences of all solvers share. Their scalars live on the device.
#pragma once

#include <cstdint>
#include <type_traits>

#include "kernels/algebra/exact_sum.hpp"

namespace pfhmc {

/// Why an iteration has stopped. Kernels that are given this flag do nothing once it is set, so the
/// result does not depend on how many more iterations the host has queued.
enum class Stop : std::uint8_t {
    Running = 0,
    Converged,
    NeedsRefresh,    ///< rounding may have drawn the residual away from the true one
    SingleSuffices,  ///< the next lower precision can finish the shifted systems
    Exhausted,
    BrokeDown,  ///< a number is not finite, or BiCGstab has stalled
    Stalled,    ///< the precision is too low: the residual loses touch with the true one
    Diverged,   ///< CG has run away from a residual that was mostly rounding noise
};

/// What the host reads of a solve.
struct SolverStatus {
    double source2;    ///< |b|²
    double residual2;  ///< |r|²
    int iterations;
    Stop stop;
    double to_go = 1;  ///< the factor by which |r|² must yet fall for the next stop
};

/// What both solvers are told at their start.
struct SolverGoal {
    double tolerance;
    int max_iterations;
    /// For BiCGstab: the norm² that the tolerance refers to, if not that of its own source.
    double reference2;
};

PFHMC_HD bool is_finite(double value) {
    return value - value == 0;
}

/// The |r|² at which a residual is replaced next, which is `due2`; or 0 if the target is so near
/// that the true residual there will do. In 16 bits, whose unit is above 1e-7, less drift is
/// bearable.
PFHMC_HD double next_refresh2(double due2, double target2, double unit) {
    return target2 > (unit > 1e-7 ? 0.1 : 1e-4) * due2 ? 0 : due2;
}

/// A scalar step runs begin(), then each(k) for k < count() in parallel, then end().
struct ScalarStep {
    static constexpr int threads = 64;

    PFHMC_HD int count() const { return 0; }
    PFHMC_HD void each(int) const {}
    PFHMC_HD void end() const {}
};

/// A step with more phases has a run(team) instead. All of a GPU's threads run it, and
/// team.each(n, f) has them call f(k) for k < n, between two barriers.
template <class Step, class Team>
PFHMC_HD void run_scalar_step(const Step& step, const Team& team) {
    if constexpr (std::is_base_of_v<ScalarStep, Step>) {
        team.each(1, [&](int) { step.begin(); });
        team.each(step.count(), [&](int k) { step.each(k); });
        team.each(1, [&](int) { step.end(); });
    } else {
        step.run(team);
    }
}

}  // namespace pfhmc
