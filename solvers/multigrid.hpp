// Two-level adaptive aggregation (arXiv:1303.1377) as the preconditioner of GCR, for M and M†.
//
// One set-up serves all operators of a workspace. It follows the links by itself, and every choice
// comes from exact sums, so the same calls since restart() give the same bits on any ranks.
#pragma once

#include "solvers/coarsest_level.hpp"
#include "solvers/multigrid_parts.hpp"
#include "solvers/polynomial_smoother.hpp"
#include "solvers/workspace.hpp"

namespace pfhmc {

class Multigrid {
public:
    explicit Multigrid(Dirac& dirac);

    /// Adds its fields, for solves with these operators, to those of the other solvers.
    static void count_fields(const CoarseShape& shape, const std::vector<Operator>& operators,
                             FieldCounts& counts);

    /// The operator on one flavour whose low modes it learns, when it is set up for this one.
    static Operator target_for(const Operator& op);
    /// Whether the first needs the low modes more than the second does.
    static bool is_lighter(const Operator& a, const Operator& b);

    /// The next solve sets up anew, from this noise and for `lightest`, or else for its own
    /// operator.
    void restart(const NoiseStream& noise, const std::optional<Operator>& lightest);
    /// Sets up, or catches up with the operator's links. Every solve does this itself.
    void prepare(const Operator& op, SolverPrecision precision);

    /// As solve_bicgstab(), and with a twist for the W of Dirac::add_twist(). Throws SolverFailure,
    /// and leaves a finite x.
    SolveReport solve(const SolveOptions& options, Adjoint adjoint, const Spinor& b, Spinor& x,
                      double reference2 = 0);

private:
    /// The levels for a 1+1 doublet, which borrow the basis and the coarse operator.
    struct OfDoublet {
        OfDoublet(Dirac& dirac, Smoother& smoother, Aggregation& aggregation);

        FineSystem system;
        BorrowedTransfer transfer;
        CoarsestLevel coarse;
        MultigridLevel fine;
    };

    MultigridLevel& level_for(const Operator& op);

    Dirac& dirac_;
    Lattice& lattice_;
    FineSystem fine_system_;
    PolynomialSmoother smoother_;
    Aggregation aggregation_;
    CoarsestLevel coarse_;
    MultigridLevel fine_;
    std::optional<OfDoublet> of_doublet_;

    NoiseStream noise_;
    std::optional<Operator> target_;
    bool is_set_up_ = false;
    GaugeField links_of_vectors_;
    std::uint64_t stamp_ = 0;
};

}  // namespace pfhmc
