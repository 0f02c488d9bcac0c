#include "solvers/light_poles.hpp"

#include <algorithm>

#include "solvers/guess.hpp"
#include "solvers/multigrid.hpp"

namespace pfhmc {
namespace {

/// The iterations of CG before and after each correction by multigrid.
constexpr int smoothing_iterations = 16;
/// With a site term one correction reduces the residual by about this factor at best.
constexpr double reach_with_site_term = 0.02;
constexpr int most_corrections = 16;
/// Multi-shift CG goes on for about the price of one pole by multigrid. The two ways then cost the
/// same where CG would need twice as many iterations.
constexpr int multi_shift_iterations = 300;
/// A pole starts from the solutions of so many heavier ones.
constexpr std::size_t heavier_neighbours = 4;

/// The τ for which τ²A² is m² on the low modes, of which x is mostly made.
double matching_twist(Dirac& dirac, const Operator& op, const Spinor& x) {
    if (!op.has_site_term()) return op.twist;
    Spinor image = copy_of(x);
    dirac.out_of_similar(image, op);
    const std::pair<const Spinor*, const Spinor*> pairs[]{{&x, &x}, {&image, &image}};
    const std::vector<std::complex<double>> norms2 = dots(pairs);
    return op.twist * std::sqrt(norms2[0].real() / norms2[1].real());
}

/// (W†W)⁻¹ r, with a residual of about `share` times r.
Spinor invert_factors(Workspace& workspace, SolveOptions options, const Operator& factor,
                      const Spinor& r, double share) {
    options.given_operator = factor;
    options.has_guess = false;
    options.tolerance = share / 2;
    Spinor y(r.space());
    Spinor z(r.space());
    const SolveReport first = workspace.multigrid().solve(options, Adjoint::Yes, r, y);
    workspace.multigrid().solve(options, Adjoint::No, y, z, first.source2);
    return z;
}

/// Returns whether x has met the tolerance.
bool smooth(Workspace& workspace, SolveOptions options, const Spinor& b, Spinor& x) {
    options.granted_iterations = smoothing_iterations;
    return !solve_cg(workspace, options, b, x).is_unfinished;
}

/// One system of a multi-shift solve, as K with its own twist.
struct Pole {
    SolveOptions options;
    Spinor* x;
};

/// The heaviest comes first, and the unshifted system last.
std::vector<Pole> twisted_poles(const SolveOptions& options,
                                std::span<const std::complex<double>> shifts,
                                std::vector<Spinor>& solutions, Spinor& unshifted) {
    const Operator seed = options.op();
    SolveOptions own = options;
    own.shift_tolerances.clear();
    own.has_guess = true;
    const Pole lightest{own, &unshifted};
    std::vector<Pole> poles;
    for (std::size_t k = 0; k < shifts.size(); ++k) {
        if (!is_twist(shifts[k])) continue;
        own.given_operator = seed.twisted(std::sqrt(seed.twist * seed.twist - shifts[k].real()));
        own.tolerance = options.tolerance_of_shift(k);
        poles.push_back({own, &solutions[k]});
    }
    std::ranges::stable_sort(poles, std::greater(),
                             [](const Pole& pole) { return pole.options.op().twist; });
    poles.push_back(lightest);
    return poles;
}

}  // namespace

bool multigrid_takes_twist(double twist) {
    return twist != 0 && std::abs(twist) <= 0.05;
}

bool solve_twisted(Workspace& workspace, const SolveOptions& options, const Spinor& b, Spinor& x) {
    if (smooth(workspace, options, b, x)) return true;
    Dirac& dirac = workspace.dirac();
    const Operator op = options.op();
    SolveOptions later = options;
    later.has_guess = true;
    Spinor r(b.space());
    for (int step = 0; step < most_corrections; ++step) {
        dirac.apply_k(r, x, op, {.scale = -1, .addend = &b});
        const std::pair<const Spinor*, const Spinor*> pairs[]{{&b, &b}, {&r, &r}};
        const std::vector<std::complex<double>> norms2 = dots(pairs);
        const double needed = options.tolerance * std::sqrt(norms2[0].real() / norms2[1].real());
        const double share = std::clamp(needed, op.has_site_term() ? reach_with_site_term : 0, 0.5);
        const Operator factor = op.twisted(matching_twist(dirac, op, x));
        try {
            combine(x, 1, invert_factors(workspace, options, factor, r, share), 1, x);
        } catch (const SolverFailure&) {
            return false;
        }
        if (smooth(workspace, later, b, x)) return true;
    }
    return false;
}

std::vector<Spinor> solve_light_poles(Workspace& workspace, const SolveOptions& options,
                                      const Spinor& b, std::span<const std::complex<double>> shifts,
                                      Spinor& unshifted) {
    SolveOptions together = options;
    together.granted_iterations = multi_shift_iterations;
    ShiftedSolutions solutions = solve_shifted(workspace, together, b, shifts, &unshifted);
    if (!solutions.report.is_unfinished) return std::move(solutions.x);

    bool has_failed = false;
    const auto finish = [&](const Pole& pole) {
        if (!has_failed && multigrid_takes_twist(pole.options.op().twist)) {
            if (solve_twisted(workspace, pole.options, b, *pole.x)) return;
            has_failed = true;
        }
        solve_cg(workspace, pole.options, b, *pole.x);
    };
    const std::vector<Pole> poles = twisted_poles(options, shifts, solutions.x, unshifted);
    finish(poles.back());
    // A solution is a smooth function of the shift, so each light one lies close to the span of the
    // lightest and the next heavier ones. Those far below the spectrum need no solve at all.
    for (std::size_t j = 0; j + 1 < poles.size(); ++j) {
        const Operator op = poles[j].options.op();
        if (multigrid_takes_twist(op.twist)) {
            std::vector<const Spinor*> known{poles[j].x, &unshifted};
            for (std::size_t k = j - std::min(j, heavier_neighbours); k < j; ++k)
                known.push_back(poles[k].x);
            best_in_span(workspace.dirac(), op, known, b, *poles[j].x);
        }
        finish(poles[j]);
    }
    return std::move(solutions.x);
}

}  // namespace pfhmc
