#include "solvers/inverter.hpp"

#include "solvers/bicgstab.hpp"

namespace pfhmc {

Inverter::Inverter(Workspace& workspace, double kappa, const SolverSettings& settings)
    : workspace_(workspace), kappa_(kappa), settings_(settings), guess_(settings.guess) {}

SolveOptions Inverter::options(double tolerance, bool has_guess) const {
    return {kappa_, tolerance, settings_.precision, settings_.max_iterations, has_guess};
}

bool Inverter::try_bicgstab(const std::function<void()>& work) const {
    if (!uses_bicgstab()) return false;
    try {
        work();
        return true;
    } catch (const SolverFailure&) {
        if (settings_.method != SolverMethod::Auto) throw;
        return false;
    }
}

Spinor Inverter::solve_in_two_steps(const Spinor& b, Spinor& x, double tolerance, bool has_guess,
                                    const Spinor* image, double image_share) {
    // b − Kx = (b − M†y) + M†(y − Mx) and |M| ≤ 1 + 64κ², so each part takes half of the tolerance.
    Spinor y(b.lattice());
    if (image != nullptr) {
        assign(y, 1, *image);
    } else if (has_guess) {
        workspace_.dirac().apply_m(y, x, kappa_, Adjoint::No);
    }
    const SolveReport first = solve_bicgstab(
        workspace_, options(image_share * tolerance / 2, has_guess || image != nullptr),
        Adjoint::Yes, b, y);
    solve_bicgstab(workspace_, options(tolerance / (2 + 128 * kappa_ * kappa_), has_guess),
                   Adjoint::No, y, x, first.source2);
    return y;
}

Spinor Inverter::invert_k(const Spinor& b, double tolerance, const Spinor* image) {
    return invert_k_with_image(b, tolerance, 1, image).x;
}

Inverter::Solution Inverter::invert_k_with_image(const Spinor& b, double tolerance,
                                                 double image_share, const Spinor* image) {
    Solution found{Spinor(b.lattice()), std::nullopt};
    const auto predict = [&] { return guess_.predict(workspace_.dirac(), kappa_, b, found.x); };
    if (!try_bicgstab([&] {
            found.image = solve_in_two_steps(b, found.x, tolerance, predict(), image, image_share);
        })) {
        solve_cg(workspace_, options(tolerance, predict()), b, found.x);
    }
    guess_.remember(found.x);
    return found;
}

Spinor Inverter::invert_m_adjoint(const Spinor& b, double tolerance) {
    Spinor y(b.lattice());
    if (!try_bicgstab(
            [&] { solve_bicgstab(workspace_, options(tolerance), Adjoint::Yes, b, y); })) {
        Spinor x(b.lattice());
        solve_cg(workspace_, options(tolerance), b, x);
        workspace_.dirac().apply_m(y, x, kappa_, Adjoint::No);
    }
    return y;
}

std::vector<Spinor> Inverter::invert_shifted(const Spinor& b,
                                             std::span<const std::complex<double>> shifts,
                                             double tolerance, Spinor* unshifted) {
    SolveOptions together = options(tolerance);
    if (unshifted != nullptr && settings_.guess > 0) {
        *unshifted = invert_k(b, tolerance);
        unshifted = nullptr;
    }
    // The shifts converge long before the unshifted system does, and BiCGstab takes it from there.
    together.ends_with_shifts = uses_bicgstab();
    ShiftedSolutions solutions = solve_shifted(workspace_, together, b, shifts, unshifted);
    if (unshifted != nullptr && uses_bicgstab() &&
        !try_bicgstab([&] { solve_in_two_steps(b, *unshifted, tolerance, true); })) {
        solve_cg(workspace_, options(tolerance), b, *unshifted);
    }
    return std::move(solutions.x);
}

}  // namespace pfhmc
