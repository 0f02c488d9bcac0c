#include "host/action/filter_terms.hpp"

#include <fmt/format.h>

namespace pfhmc {
namespace {

/// The polynomial of a single flavour or a 1+1 doublet is about K^−½, and a doublet's about K⁻¹.
bool approximates_root(const TermPlan& plan) {
    return plan.flavours == plan.op().flavours();
}

std::string name_of_polynomial(const TermPlan& plan) {
    if (plan.lower_order == 0) return fmt::format("P{}", plan.order);
    return fmt::format("P{}/P{}", plan.order, plan.lower_order);
}

std::string formula_of_polynomial(const TermPlan& plan) {
    const std::string name = name_of_polynomial(plan);
    return approximates_root(plan)
               ? fmt::format("φ† {0} φ with {0} ≈ K({1})^−½", name, plan.mass_text())
               : fmt::format("φ† {} φ, of K({})", name, plan.mass_text());
}

/// The force needs no solve, and takes a lower precision if its tolerance allows it.
Precision force_precision_of_polynomial(const TermPlan& plan) {
    const SolverSettings& solver = plan.config.solver;
    const bool is_loose =
        solver.precision == SolverPrecision::Half && solver.force_tolerance >= 1e-4;
    return is_loose ? Precision::Half : precision_of_solved_force(plan);
}

TermFields fields_of_polynomial(const TermPlan& plan) {
    // The force holds ψ and its stages for each root, and χ with its stages and its successor.
    const int roots = (plan.order - plan.lower_order) / 2;
    const int force = (4 + Dirac::fields_of_site_term(plan.op())) * (roots + 1) + 1;
    const Precision precision = plan.force_precision();
    return {.held = 1,
            .doubles = std::max(force, fields_of_shifted_solve(plan.op(), roots)),
            .singles = precision == Precision::Double ? 2 * roots : force,
            .halves = std::max(plan.order, precision == Precision::Half ? force : 0)};
}

}  // namespace

const TermDescription polynomial_description{
    .name = name_of_polynomial,
    .formula = formula_of_polynomial,
    .solves = [](const TermPlan&) { return TermSolves{.has_shifts = true}; },
    .fields = fields_of_polynomial,
    .force_precision = force_precision_of_polynomial,
    .failure_hint = hint_at_ellipse,
    .make = make_of_class<PolynomialTerm>,
};

PolynomialTerm::PolynomialTerm(const TermPlan& plan, Workspace& workspace)
    : PseudofermionTerm(plan, workspace),
      h_(approximates_root(plan) ? half_root_polynomial(plan.ellipse, plan.order)
                                 : half_polynomial(plan.ellipse, plan.order, plan.lower_order)) {}

void PolynomialTerm::heat_bath(Spinor eta) {
    // φ = h⁻¹ η
    const std::vector<Spinor> x =
        inverter_.invert_shifted(eta, h_.roots, tolerance(Accuracy::Action));
    const std::vector<std::complex<double>> residues = inverse_residues(h_);
    set_zero(phi_);
    for (std::size_t k = 0; k < x.size(); ++k) combine(phi_, residues[k], x[k], 1, phi_);
}

double PolynomialTerm::derive(Accuracy accuracy, QuarkDerivative* derivative) {
    const Precision precision = force_precision(accuracy);
    // ψ_k is φ after k factors of h, and χ_k is hφ after the adjoints of the factors beyond the
    // k-th. Then δS = 2 Re Σ_k scale · χ_k† δK ψ_{k−1}.
    std::vector<Spinor> psi;
    std::vector<Stages> of_psi;
    psi.push_back(copy_of(phi_, precision));
    for (const std::complex<double> z : h_.roots) {
        Spinor next(phi_.space(), precision);
        of_psi.push_back(dirac_.stages(psi.back(), op_, &next, factor_of(h_, z, psi.back())));
        psi.push_back(std::move(next));
    }
    Spinor chi = std::move(psi.back());
    const double action = accuracy == Accuracy::Action ? norm2(chi) : 0;
    if (derivative == nullptr) return action;

    Spinor next(phi_.space(), precision);
    for (std::size_t k = h_.roots.size(); k-- > 0;) {
        const Stages of_chi = dirac_.stages(chi, op_, k > 0 ? &next : nullptr,
                                            factor_of(h_, std::conj(h_.roots[k]), chi));
        add_k_derivative(*derivative, op_, h_.scale, chi, of_chi, psi[k], of_psi[k]);
        std::swap(chi, next);
    }
    return action;
}

const TermDescription correction_description{
    .name = [](const TermPlan&) { return std::string("correction"); },
    .formula =
        [](const TermPlan& plan) {
            return fmt::format("φ† [K P{}]⁻¹ φ, of K({})", plan.order, plan.mass_text());
        },
    .solves =
        [](const TermPlan& plan) {
            return TermSolves{
                .for_force = true, .in_two_steps = plan.twisted_mass == 0, .has_shifts = true};
        },
    .fields = [](const TermPlan& plan) { return fields_of_pole_term(plan, plan.order, 0); },
    .force_precision = precision_of_solved_force,
    .last_force_share = digits_of_action,
    .failure_hint = hint_at_ellipse,
    .make = make_of_class<CorrectionTerm>,
};

CorrectionTerm::CorrectionTerm(const TermPlan& plan, Workspace& workspace)
    : PoleTerm(plan, workspace, plan.twisted_mass),
      h_(shifted(half_polynomial(plan.ellipse, plan.order), op_.twist * op_.twist)) {
    const CorrectionPoles poles = correction_poles(h_);
    f_.at_zero = poles.at_zero;
    for (std::size_t k = 0; k < h_.roots.size(); ++k) {
        f_.poles.push_back({h_.roots[k], poles.residues[k], true});
    }
}

void CorrectionTerm::heat_bath(Spinor eta) {
    // φ = h† M† η
    draw_with_covariance_k(phi_, eta);
    apply_adjoint(h_);
}

}  // namespace pfhmc
