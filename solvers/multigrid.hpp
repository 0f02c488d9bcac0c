// Two-level adaptive aggregation (arXiv:1303.1377) as the preconditioner of GCR, for M and M†.
//
// One set-up serves all operators of a workspace. It follows the links by itself, and every choice
// comes from exact sums, so the same calls since restart() give the same bits on any ranks.
#pragma once

#include "kernels/operators/coarse_operator.hpp"
#include "solvers/gcr.hpp"
#include "solvers/workspace.hpp"

namespace pfhmc {

class Multigrid {
public:
    explicit Multigrid(Dirac& dirac);

    /// The next solve sets up anew, from this noise and for `lightest`, or else for its own
    /// operator.
    void restart(const NoiseStream& noise, const std::optional<Operator>& lightest);
    /// Sets up, or catches up with the operator's links. Every solve does this itself.
    void prepare(const Operator& op, SolverPrecision precision);

    /// As solve_bicgstab(). Throws SolverFailure, and leaves a finite x.
    SolveReport solve(const SolveOptions& options, Adjoint adjoint, const Spinor& b, Spinor& x,
                      double reference2 = 0);

private:
    void set_up();
    /// One step of inverse iteration on each vector.
    void improve_vectors();
    void adopt_vectors();

    /// z ≈ M⁻¹ r: the coarse correction, and then the smoother.
    void precondition(Column& z, const Column& r, const Operator& op);
    void solve_coarse(double kappa);
    /// x ← x + ω (r − M x), so many times. Without r that is the relaxation of M x = 0.
    void smooth(Column& x, const Column* r, const Operator& op, int steps);

    Dirac& dirac_;
    Lattice& lattice_;
    CoarseOperator coarse_;
    std::vector<Column> vectors_;
    Gcr outer_, inner_;
    CoarseOperator::Field coarse_source_, coarse_solution_;
    Column coarse_residual_;

    NoiseStream noise_;
    std::optional<Operator> target_;
    Precision smoother_precision_ = Precision::Single;
    bool is_set_up_ = false;
    GaugeField links_of_vectors_;
    std::uint64_t stamp_ = 0;
};

}  // namespace pfhmc
