#include "solvers/inverter.hpp"

#include "kernels/recurrences/status.hpp"
#include "solvers/bicgstab.hpp"
#include "solvers/floor_watch.hpp"
#include "solvers/light_poles.hpp"
#include "solvers/multigrid.hpp"

namespace pfhmc {
namespace {

/// |M| ≤ 1 + 64κ² without a site term. With one, 3 allows for twice the top of K on rough fields.
double bound_of_m(const Operator& op) {
    return std::max(1 + 64 * op.kappa * op.kappa, op.has_site_term() ? 3.0 : 0.0) +
           2 * std::abs(op.rho);
}

}  // namespace

Inverter::Inverter(Workspace& workspace, const Operator& op, const SolverSettings& settings)
    : workspace_(workspace), op_(op), settings_(settings), guess_(settings.guess) {}

int Inverter::fields_of_solve(const Operator& op, const SolverSettings& settings) {
    // x and its image, and the three fields of a true residual.
    return 5 + Dirac::fields_of_site_term(op) + settings.guess;
}

int Inverter::fields_of_head_start(const SolverSettings& settings) {
    // x, and BiCGstab's image of it.
    return settings.guess > 0 ? 0 : settings.method == SolverMethod::Cg ? 1 : 2;
}

SolveOptions Inverter::options(double tolerance, bool has_guess) const {
    SolveOptions chosen = SolveOptions::of(op_, tolerance, settings_);
    chosen.has_guess = has_guess;
    chosen.accepts_floor = accepts_floor_;
    chosen.has_fallback = settings_.method != SolverMethod::BiCgStab && !accepts_floor_;
    return chosen;
}

bool Inverter::try_bicgstab(const std::function<void()>& work) const {
    if (!uses_bicgstab()) return false;
    try {
        work();
        return true;
    } catch (const SolverFailure&) {
        if (settings_.method == SolverMethod::BiCgStab && !accepts_floor_) throw;
        return false;
    }
}

SolveReport Inverter::solve_m(SolveOptions chosen, Adjoint adjoint, const Spinor& b, Spinor& x,
                              double reference2) {
    std::optional<SolveReport> report;
    if (takes_multigrid()) {
        try {
            report = workspace_.multigrid().solve(chosen, adjoint, b, x, reference2);
        } catch (const SolverFailure&) {
            chosen.has_guess = multigrid_has_failed_ = true;
        }
    }
    if (!report) report = solve_bicgstab(workspace_, chosen, adjoint, b, x, reference2);
    iterations_ += report->iterations;
    note_floor(*report);
    return *report;
}

SolveReport Inverter::solve_k(const SolveOptions& chosen, const Spinor& b, Spinor& x) {
    const SolveReport report = solve_cg(workspace_, chosen, b, x);
    iterations_ += report.iterations;
    return report;
}

bool Inverter::takes_twisted_multigrid() const {
    return takes_multigrid() && multigrid_takes_twist(op_.twist);
}

bool Inverter::try_twisted_multigrid(const Spinor& b, Spinor& x, double tolerance, bool has_guess) {
    if (!takes_twisted_multigrid()) return false;
    SolveOptions chosen = options(tolerance, has_guess);
    // CG decides where the floor of rounding lies.
    chosen.accepts_floor = false;
    const bool is_solved = solve_twisted(workspace_, chosen, b, x);
    multigrid_has_failed_ |= !is_solved;
    return is_solved;
}

void Inverter::keep_as_head_start(const Spinor& x, const std::optional<Spinor>& image) {
    head_start_.reset();
    // The guess remembers x anyway.
    if (!gives_head_start_ || settings_.guess > 0) return;
    head_start_ = {copy_of(x), image ? std::optional(copy_of(*image)) : std::nullopt};
}

Spinor Inverter::solve_in_two_steps(const Spinor& b, Spinor& x, double tolerance, bool has_guess,
                                    const Spinor* image, double image_share,
                                    double image_residual) {
    // b − Kx = (b − M†y) + M†(y − Mx), so each part takes half of the tolerance.
    Spinor y(b.space());
    if (image != nullptr) {
        assign(y, 1, *image);
    } else if (has_guess) {
        workspace_.dirac().apply_m(y, x, op_, Adjoint::No);
    }
    SolveOptions for_image = options(image_share * tolerance / 2, has_guess || image != nullptr);
    for_image.guess_residual = image_residual;
    const SolveReport first = solve_m(for_image, Adjoint::Yes, b, y);
    const double second = std::min(second_slack_ * tolerance / (2 * bound_of_m(op_)), 0.03);
    solve_m(options(second, has_guess), Adjoint::No, y, x, first.source2);
    return y;
}

Spinor Inverter::invert_k(const Spinor& b, double tolerance, const Spinor* image) {
    return invert_k_with_image(b, tolerance, 1, image).x;
}

Inverter::Solution Inverter::invert_k_with_image(const Spinor& b, double tolerance,
                                                 double image_share, const Spinor* image,
                                                 double image_residual) {
    Solution found{Spinor(b.space()), std::nullopt};
    if (head_start_ && head_start_->image) image = &*head_start_->image;
    const auto predict = [&] {
        if (!head_start_) return guess_.predict(workspace_.dirac(), op_, b, found.x);
        assign(found.x, 1, head_start_->x);
        return true;
    };
    if (!try_bicgstab([&] {
            found.image = solve_in_two_steps(b, found.x, tolerance, predict(), image, image_share,
                                             image_residual);
        })) {
        const bool has_guess = predict();
        const bool has_start = has_guess || takes_twisted_multigrid();
        if (!try_twisted_multigrid(b, found.x, tolerance, has_guess))
            note_floor(solve_k(options(tolerance, has_start), b, found.x));
    }
    guess_.remember(found.x);
    keep_as_head_start(found.x, found.image);
    return found;
}

void Inverter::solve_normal_equations(const Spinor& b, Spinor& x, double tolerance) {
    // The residual of K x = M† b is M† times the one that counts, which may need another round.
    // A very low mode hides in it from any loose solve, so the later rounds are tight.
    constexpr int loose_rounds = 4;
    constexpr int most_rounds = 8;
    constexpr double tightest = 1e-12;
    Spinor residual = copy_of(b);
    const double source2 = norm2(b);
    const double target = tolerance * std::sqrt(source2);
    Spinor source(b.space());
    Spinor correction(b.space());
    set_zero(x);
    FloorWatch floor;
    for (int round = 0;; ++round) {
        const SolverStatus status{source2, norm2(residual), iterations_, Stop::Converged};
        const double left = std::sqrt(status.residual2);
        if (left <= target) return;
        if (accepts_floor_ && floor.is_reached(status.residual2, b, x))
            return note_floor(report_at_floor(status));
        if (round == most_rounds) Workspace::fail("CG", status, options(tolerance));
        workspace_.dirac().apply_m(source, residual, op_, Adjoint::Yes);
        const double enough = round < loose_rounds ? 0.1 * target / left : 0;
        try {
            solve_k(options(std::max(enough, tightest)), source, correction);
        } catch (const RoundingFloor&) {
            // The floor of M's residual is lower than K's, and the next round goes on towards it.
        }
        combine(x, 1, correction, 1, x);
        workspace_.dirac().apply_m(residual, x, op_, Adjoint::No, {.scale = -1, .addend = &b});
    }
}

Spinor Inverter::invert_m(const Spinor& b, double tolerance) {
    Spinor x(b.space());
    const auto by_bicgstab = [&] { solve_m(options(tolerance), Adjoint::No, b, x); };
    if (try_bicgstab(by_bicgstab)) return x;
    try {
        solve_normal_equations(b, x, tolerance);
    } catch (const SolverFailure&) {
        // K has the square of M's condition number, which can be beyond double precision.
        if (!accepts_floor_ || uses_bicgstab() || !has_two_steps(op_)) throw;
        by_bicgstab();
    }
    return x;
}

void Inverter::solve_m_adjoint(const Spinor& b, Spinor& y, const SolveOptions& chosen) {
    if (try_bicgstab([&] { solve_m(chosen, Adjoint::Yes, b, y); })) return;
    Spinor x(b.space());
    note_floor(solve_k(options(chosen.tolerance), b, x));
    workspace_.dirac().apply_m(y, x, op_, Adjoint::No);
}

Spinor Inverter::invert_m_adjoint(const Spinor& b, double tolerance) {
    Spinor y(b.space());
    solve_m_adjoint(b, y, options(tolerance));
    return y;
}

void Inverter::finish_m_adjoint(const Spinor& b, Spinor& y, double tolerance,
                                double guess_residual) {
    SolveOptions chosen = options(tolerance, true);
    chosen.guess_residual = guess_residual;
    solve_m_adjoint(b, y, chosen);
}

std::vector<Spinor> Inverter::invert_shifted(const Spinor& b,
                                             std::span<const std::complex<double>> shifts,
                                             double tolerance, Spinor* unshifted,
                                             std::vector<double> shift_tolerances) {
    SolveOptions together = options(tolerance);
    together.shift_tolerances = std::move(shift_tolerances);
    if (unshifted != nullptr && (settings_.guess > 0 || head_start_ || shifts.empty())) {
        *unshifted = invert_k(b, tolerance);
        unshifted = nullptr;
    }
    if (shifts.empty()) return {};
    if (unshifted != nullptr && takes_twisted_multigrid())
        return solve_light_poles(workspace_, together, b, shifts, *unshifted);
    // The shifts converge long before the unshifted system does, and BiCGstab takes it from there.
    together.ends_with_shifts = uses_bicgstab();
    ShiftedSolutions solutions = solve_shifted(workspace_, together, b, shifts, unshifted);
    if (unshifted != nullptr && uses_bicgstab()) {
        const int before = iterations_;
        std::optional<Spinor> image;
        if (!try_bicgstab([&] { image = solve_in_two_steps(b, *unshifted, tolerance, true); }))
            solve_k(options(tolerance), b, *unshifted);
        // Where the shifts bring it most of the way, they are the better start.
        if (2 * (iterations_ - before) > solutions.report.iterations)
            keep_as_head_start(*unshifted, image);
    }
    return std::move(solutions.x);
}

}  // namespace pfhmc
