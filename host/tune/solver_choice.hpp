// A term's solver and force tolerance, chosen from the price and the error of one force.
#pragma once

#include "host/tune/probe.hpp"

namespace pfhmc {

/// What may change of a term's solver.
struct SolverFreedom {
    bool method = true;
    bool tolerance = true;
    bool multigrid = false;
};

/// The trajectories that the solver is for. They decide how wrong a force may be.
struct SolverAllowance {
    Objective objective;
    double acceptance;
    double length;
    double forces = 1;    ///< the term's forces in a trajectory
    double share = 0.25;  ///< the term's share of the cost
};

struct SolverChoice {
    SolverSettings solver;
    double variance = 0;  ///< that the errors of its forces add to ΔH
};

/// The cheapest method, at the loosest tolerance whose error costs less acceptance than it saves
/// work. Collective.
SolverChoice choose_solver(Probe& probe, TermPlan plan, const SolverFreedom& freedom,
                           const SolverAllowance& allowance);

/// The cheaper of `mixed` and `half` for this term.
SolverPrecision cheaper_precision(Probe& probe, const TermPlan& plan, Objective objective);

/// The action has 6V terms of about 1, so a residual of this size moves ΔH by less than 10⁻³.
double action_tolerance_for(const Extents& lattice);

}  // namespace pfhmc
