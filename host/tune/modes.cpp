#include "host/tune/modes.hpp"

#include <cmath>

#include "solvers/inverter.hpp"
#include "solvers/small_dense.hpp"

namespace pfhmc {
namespace {

/// Lanczos from v, until a step raises the greatest Ritz value by less than the share `gain`.
double greatest_eigenvalue(Spinor v, int fewest_steps, double gain,
                           const std::function<Spinor(const Spinor&)>& apply) {
    Spinor before(v.space());
    set_zero(before);
    std::vector<double> diagonal;
    std::vector<double> off_diagonal;
    double beta = std::sqrt(norm2(v));
    for (double last = 0;;) {
        v.lattice().heartbeat();
        assign(v, 1 / beta, v);
        Spinor next = apply(v);
        diagonal.push_back(dot(v, next).real());
        combine(next, -diagonal.back(), v, 1, next);
        combine(next, -beta, before, 1, next);
        beta = off_diagonal.emplace_back(std::sqrt(norm2(next)));
        if (!std::isfinite(beta)) throw SolverFailure("Lanczos met a NaN or an infinity");
        const double value = tridiagonal_ends(diagonal, off_diagonal).highest.value;
        const bool has_settled = std::ssize(diagonal) >= fewest_steps && value < (1 + gain) * last;
        if (has_settled || beta <= 1e-8 * value) return value;
        last = value;
        before = std::exchange(v, std::move(next));
    }
}

Spinor fixed_noise(SpinorSpace space) {
    return gaussian_spinor(space, {0, 0, NoiseStream::measurement});
}

}  // namespace

double estimate_highest_mode(Dirac& dirac, const Operator& op) {
    return greatest_eigenvalue(fixed_noise(dirac.space(op)), 20, 1e-3, [&](const Spinor& v) {
        Spinor image(v.space());
        dirac.apply_k(image, v, op);
        return image;
    });
}

double estimate_lowest_mode(Workspace& workspace, const Operator& op, SolverSettings solver) {
    solver.guess = 0;
    if (solver.method != SolverMethod::Cg) solver.method = SolverMethod::Auto;
    Inverter inverter(workspace, op, solver);
    // One mode is only (6V)^−½ of the noise, and the first solve must resolve that.
    const SpinorSpace space = workspace.dirac().space(op);
    Spinor start = inverter.invert_k(fixed_noise(space), 0.2 / std::sqrt(space.components()));
    inverter.loosen_second_solves(10);
    return 1 / greatest_eigenvalue(std::move(start), 2, 0.15,
                                   [&](const Spinor& v) { return inverter.invert_k(v, 0.05); });
}

}  // namespace pfhmc
