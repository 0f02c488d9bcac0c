#include "host/action/pole_term.hpp"

#include <fmt/format.h>

namespace pfhmc {

TermFields fields_of_pole_term(const TermPlan& plan, int shifts, int sources) {
    const SolverSettings& solver = plan.config.solver;
    const Operator op = plan.op();
    const int solve = std::max(fields_of_shifted_solve(op, shifts) + Dirac::fields_of_site_term(op),
                               Inverter::fields_of_solve(op, solver) + 1);
    const int stages_of_pair = 2 * (4 + Dirac::fields_of_site_term(op));
    // A twisted heat bath holds η₂ and an image.
    return {.held = 1 + solver.guess + fields_of_head_start(plan),
            .doubles = solve + sources + (plan.twisted_mass > 0 ? 2 : 0),
            .singles = std::max(2 * shifts, plan.has_single_force() ? stages_of_pair : 0),
            .halves = plan.order + static_cast<int>(plan.factors.size())};
}

std::string hint_at_ellipse(const TermPlan& plan) {
    if (!plan.has_polynomial()) return "";
    return fmt::format(
        "; does the spectrum of K reach beyond 2μ = {} of the ellipse, as on a hot field?",
        2 * plan.ellipse.mu);
}

Fusion factor_of(const HalfPolynomial& h, std::complex<double> z, const Spinor& x) {
    return {.scale = h.scale, .shift = -h.scale * z, .w = &x};
}

void add_k_derivative(QuarkDerivative& derivative, const Operator& op, std::complex<double> weight,
                      const Spinor& a, const Stages& of_a, const Spinor& b, const Stages& of_b) {
    // a†δK b = (Ma)†δM b + [(Mb)†δM a]*
    derivative.add(op, weight, of_a.left(), b, of_b);
    derivative.add(op, std::conj(weight), of_b.left(), a, of_a);
}

void PoleTerm::apply_adjoint(const HalfPolynomial& h) {
    for (const std::complex<double> z : h.roots) {
        dirac_.apply_k(phi_, phi_, op_, factor_of(h, std::conj(z), phi_));
    }
}

PoleTerm::Solutions PoleTerm::solve_poles(Accuracy accuracy) {
    const auto pairs = std::ranges::count_if(f_.poles, &PoleSum::Pole::is_pair);
    return solve_poles_to(accuracy, std::vector(f_.poles.size() + pairs + 1, tolerance(accuracy)));
}

PoleTerm::Solutions PoleTerm::solve_poles_to(Accuracy accuracy, std::vector<double> tolerances) {
    std::vector<std::complex<double>> shifts;
    for (const PoleSum::Pole& pole : f_.poles) {
        shifts.push_back(pole.z);
        if (pole.is_pair) shifts.push_back(std::conj(pole.z));
    }
    const double of_unshifted = tolerances.back();
    tolerances.pop_back();
    Spinor unshifted(phi_.space());
    Solutions x = inverter_for(accuracy).invert_shifted(phi_, shifts, of_unshifted, &unshifted,
                                                        std::move(tolerances));
    x.push_back(std::move(unshifted));
    return x;
}

void PoleTerm::add_to_action(std::complex<double> weight, const Spinor& a, const Spinor& b) {
    Spinor weighted(phi_.space());
    assign(weighted, weight, b);
    add_dot(a, weighted, dirac_.lattice().scratch_sums(), 1);
}

void PoleTerm::add_real_pole(const PoleSum::Pole& pole, Spinor x, Accuracy accuracy,
                             QuarkDerivative* derivative) {
    // δS = −r x† δK x
    const double residue = pole.residue.real();
    if (force_precision(accuracy) != x.precision()) x = copy_of(x, force_precision(accuracy));
    const Stages stages = dirac_.stages(x, op_);
    if (derivative != nullptr) derivative->add(op_, -residue, stages.left(), x, stages);
    if (accuracy != Accuracy::Action) return;
    // 2 Re φ†x − x†(K − z) x is stationary in x, so its error is of second order in the residual.
    add_to_action(2 * residue, phi_, x);
    add_to_action(-residue, stages.image, stages.image);
    add_to_action(residue * (pole.z.real() - op_.twist * op_.twist), x, x);
}

void PoleTerm::add_pair(const PoleSum::Pole& pole, Spinor right, Spinor left, Accuracy accuracy,
                        QuarkDerivative* derivative) {
    if (accuracy == Accuracy::Action) {
        add_to_action(pole.residue, phi_, right);
        add_to_action(pole.residue, left, phi_);
    }
    if (derivative == nullptr) return;
    // δS = −2 Re r x(z*)† δK x(z)
    for (Spinor* x : {&right, &left}) {
        if (force_precision(accuracy) != x->precision())
            *x = copy_of(*x, force_precision(accuracy));
    }
    const Stages of_left = dirac_.stages(left, op_);
    const Stages of_right = dirac_.stages(right, op_);
    add_k_derivative(*derivative, op_, -pole.residue, left, of_left, right, of_right);
}

double PoleTerm::derive(Accuracy accuracy, QuarkDerivative* derivative) {
    Solutions x = solve_poles(accuracy);
    add_real_pole({0, f_.at_zero, false}, std::move(x.back()), accuracy, derivative);
    std::size_t k = 0;
    for (const PoleSum::Pole& pole : f_.poles) {
        pole.is_pair ? add_pair(pole, std::move(x[k]), std::move(x[k + 1]), accuracy, derivative)
                     : add_real_pole(pole, std::move(x[k]), accuracy, derivative);
        k += pole.is_pair ? 2 : 1;
    }
    if (accuracy != Accuracy::Action) return 0;
    if (f_.constant != 0) add_to_action(f_.constant, phi_, phi_);
    return dirac_.lattice().take_scratch_sums(1)[0];
}

}  // namespace pfhmc
