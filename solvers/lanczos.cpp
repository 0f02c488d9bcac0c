// The Lanczos recurrence keeps its last two vectors alone. Older ones lose their orthogonality only
// along eigenvectors that have converged, which repeats eigenvalues but moves neither end.
#include "solvers/lanczos.hpp"

#include <fmt/format.h>

#include "solvers/small_dense.hpp"
#include "solvers/workspace.hpp"

namespace pfhmc {

SpectrumEnds spectrum_ends(Dirac& dirac, const Operator& op, double residual, bool needs_lowest,
                           const std::function<void()>& looked) {
    constexpr int most_iterations = 50000;
    Lattice& lattice = dirac.lattice();
    const Range range(lattice, "Lanczos");
    SpinorBasis basis(dirac.space(op), lanczos_columns);
    Spinor& w = basis[2];
    assign(w, 1, gaussian_spinor(w.space(), {0, 0, NoiseStream::measurement}));
    double beta = std::sqrt(norm2(w));

    std::vector<double> diagonal;
    std::vector<double> off_diagonal;
    bool has_lowest = !needs_lowest;
    bool has_highest = false;
    for (int n = 1, next_look = 10; n <= most_iterations; ++n) {
        lattice.heartbeat();
        Spinor& v = basis[n % 2];
        assign(v, 1 / beta, w);
        dirac.apply_k(w, v, op);
        diagonal.push_back(basis.orthogonalize(2)[n % 2]);
        beta = std::sqrt(norm2(w));
        if (!std::isfinite(beta)) throw SolverFailure("Lanczos met a NaN or an infinity");
        off_diagonal.push_back(beta);
        // A tiny β means that the space is complete, as it soon is for free quarks.
        if (n < next_look && beta > 1e-8) continue;
        next_look = n + 5 + n / 20;
        if (looked) looked();
        const RitzEnds ends = tridiagonal_ends(diagonal, off_diagonal);
        const auto has_converged = [&](const RitzPair& pair) {
            const double bound = beta * pair.last_component;
            return bound <= residual * pair.value || bound <= 1e-12 * ends.highest.value;
        };
        has_lowest = has_lowest || has_converged(ends.lowest);
        has_highest = has_highest || has_converged(ends.highest);
        if (has_lowest && has_highest) {
            // Rounding can take an eigenvalue that is below ε to either side of 0.
            return {std::abs(ends.lowest.value), ends.highest.value};
        }
    }
    throw SolverFailure(fmt::format("Lanczos did not converge at κ = {} in {} iterations", op.kappa,
                                    most_iterations));
}

}  // namespace pfhmc
