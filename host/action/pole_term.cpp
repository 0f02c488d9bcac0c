#include "host/action/pole_term.hpp"

#include <fmt/format.h>

namespace pfhmc {

TermFields fields_of_pole_term(const TermPlan& plan, int shifts, int sources) {
    const SolverSettings& solver = plan.config.solver;
    const Operator op = plan.op();
    const int solve = std::max(fields_of_shifted_solve(op, shifts) + Dirac::fields_of_site_term(op),
                               Inverter::fields_of_solve(op, solver) + 1);
    // A twisted heat bath holds η₂ and an image.
    return {.held = 1 + solver.guess + fields_of_head_start(plan),
            .doubles = solve + sources + (plan.is_reweighted() ? 2 : 0),
            .singles = 2 * shifts,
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

double PoleTerm::derive(Accuracy accuracy, QuarkDerivative* derivative) {
    // x(z) = (K − z)⁻¹ φ, each pair's conjugate right after it.
    std::vector<std::complex<double>> shifts;
    for (const PoleSum::Pole& pole : f_.poles) {
        shifts.push_back(pole.z);
        if (pole.is_pair) shifts.push_back(std::conj(pole.z));
    }
    Spinor unshifted(dirac_.lattice());
    const std::vector<Spinor> x =
        inverter_for(accuracy).invert_shifted(phi_, shifts, tolerance(accuracy), &unshifted);

    double action = 0;
    if (accuracy == Accuracy::Action) {
        std::vector<std::pair<const Spinor*, const Spinor*>> pairs{{&phi_, &unshifted}};
        for (const Spinor& solution : x) pairs.emplace_back(&phi_, &solution);
        if (f_.constant != 0) pairs.emplace_back(&phi_, &phi_);
        const std::vector<std::complex<double>> products = dots(pairs);
        action = f_.constant * products.back().real() + f_.at_zero * products[0].real();
        auto product = products.begin() + 1;
        for (const PoleSum::Pole& pole : f_.poles) {
            std::complex<double> sum = *product++;
            if (pole.is_pair) sum += std::conj(*product++);
            action += std::real(pole.residue * sum);
        }
    }
    if (derivative == nullptr) return action;

    // δS = −Σ r x(z*)† δK x(z), in which a conjugate pair gives twice the real part.
    const auto add_real_pole = [&](double residue, const Spinor& solution) {
        const Stages stages = dirac_.stages(solution, op_);
        derivative->add(op_, -residue, stages.left(), solution, stages);
    };
    add_real_pole(f_.at_zero, unshifted);
    auto next = x.begin();
    for (const PoleSum::Pole& pole : f_.poles) {
        const Spinor& right = *next++;
        if (!pole.is_pair) {
            add_real_pole(pole.residue.real(), right);
            continue;
        }
        const Spinor& left = *next++;
        const Stages of_left = dirac_.stages(left, op_);
        const Stages of_right = dirac_.stages(right, op_);
        add_k_derivative(*derivative, op_, -pole.residue, left, of_left, right, of_right);
    }
    return action;
}

}  // namespace pfhmc
