// The pion and axial correlators of a quark, on the links that the workspace's operator has.
#pragma once

#include <functional>

#include "host/records.hpp"
#include "kernels/fields/slices.hpp"
#include "solvers/propagator.hpp"

namespace pfhmc {

/// With S = D⁻¹ source: pion(t) = Σ S†S and axial(t) = −Σ S†γ_t S over the slice t.
class Correlators {
public:
    /// `solved` is called after each propagator's column: 12 for a point, and 1 for a wall.
    Correlators(Workspace& workspace, const Operator& op, const SolverSettings& settings,
                std::function<void()> solved = {});

    /// From (0, 0, 0, time). Throws InputError for a time at which there are no quarks.
    SourceCorrelators from_point(int time);
    /// An estimate of the mean of that over the points of one slice. The slice and the noise are
    /// functions of the arguments.
    SourceCorrelators from_wall(std::uint64_t seed, std::int64_t trajectory, int number);
    /// As Inverter has it, over the solves so far.
    double highest_floor() const { return propagator_.highest_floor(); }

private:
    SourceCorrelators zeros(int time) const;
    /// Contracts the propagator from this source, which it overwrites.
    void add_column(Spinor& on_even, Spinor& on_odd, double weight, SourceCorrelators& sums);

    Lattice& lattice_;
    Propagator propagator_;
    std::function<void()> solved_;
    std::vector<bool> boundary_;
};

}  // namespace pfhmc
