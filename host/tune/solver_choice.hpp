// A term's solver and force tolerance, chosen from the price and the error of one force.
#pragma once

#include "host/tune/probe.hpp"

namespace pfhmc {

/// What may change of a term's solver.
struct SolverFreedom {
    bool method = true;
    bool tolerance = true;
};

/// The trajectories that the solver is for. They decide how wrong a force may be.
struct SolverAllowance {
    Objective objective;
    double acceptance;
    double length;
};

/// The cheaper method, at the loosest tolerance whose error adds next to nothing to ΔH. Collective.
SolverSettings cheapest_solver(Probe& probe, TermPlan plan, const SolverFreedom& freedom,
                               const SolverAllowance& allowance);

}  // namespace pfhmc
