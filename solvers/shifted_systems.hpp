// The fields of a multi-shift solve's shifted systems, and the precisions that they go through.
//
// Shifted residuals must stay parallel to the seed's, so they cannot be replaced by true ones. A
// cautious solve therefore starts in double precision, and steps down only once the worst case of
// rounding is harmless. A bold one is for real shifts below the spectrum, which differ little from
// the seed where they are hard: it starts as low as its tolerances allow, lets the replacements of
// the seed's residual serve them all, and leaves the rest to a refinement of each.
#pragma once

#include <complex>
#include <span>
#include <vector>

#include "solvers/workspace.hpp"

namespace pfhmc {

using Shifts = std::span<const std::complex<double>>;

class ShiftedSystems {
public:
    enum class Plan { Cautious, Bold };

    ShiftedSystems(Workspace& workspace, const SolveOptions& options, Shifts shifts, Plan plan);

    /// Whether the bold plan is open to these shifts.
    static bool may_be_bold(const SolveOptions& options, Shifts shifts);

    bool is_bold() const { return plan_ == Plan::Bold; }
    Precision first_precision() const { return first_; }
    /// The reach of 16 bits over that of single precision.
    static double reach_of_half() { return epsilon(Precision::Single) / epsilon(Precision::Half); }

    /// Makes the fields, and puts the shifts into the workspace's CgState.
    void set_up();
    /// Moves the directions from this precision to the next lower one.
    void step_down_from(Precision precision);
    /// Moves what was gathered in single precision into the solutions.
    void collect();
    /// Adds the traffic of the shifts' updates in these iterations to the lattice's cost.
    void count_traffic(int first_iteration, int last_iteration, Precision precision) const;

    std::vector<Spinor> take_solutions() { return std::move(x_); }

private:
    Workspace& workspace_;
    const SolveOptions& options_;
    Shifts shifts_;
    Plan plan_;
    Precision first_ = Precision::Double;
    std::vector<Spinor> x_, single_x_;
    std::vector<Spinor> p_[3];  ///< by precision
};

}  // namespace pfhmc
