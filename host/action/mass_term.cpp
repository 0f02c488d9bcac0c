#include "host/action/mass_term.hpp"

#include <fmt/format.h>

#include <algorithm>

namespace pfhmc {
namespace {

TermFields fields_of_mass_term(const TermPlan& plan) {
    // It holds φ, the guess, and either η or a head start. A force adds W†φ and a left vector.
    const SolverSettings& solver = plan.config.solver;
    const int eta = solver.method == SolverMethod::Cg ? 0 : 1;
    return {.held = 1 + solver.guess + std::max(eta, fields_of_head_start(plan)),
            .doubles = Inverter::fields_of_solve(plan.op(), solver) + 2};
}

/// The force is about proportional to 1 − κ′²/κ².
double relative_force_of_mass_term(const TermPlan& plan) {
    return std::clamp(16 * (1 - std::pow(plan.heavy_kappa / plan.kappa, 2)), 1.0, 10.0);
}

}  // namespace

const TermDescription determinant_description{
    .name = [](const TermPlan& plan) { return fmt::format("det({})", plan.kappa); },
    .formula = [](const TermPlan& plan) { return fmt::format("φ† K({})⁻¹ φ", plan.kappa); },
    // A twisted K is no product of two factors.
    .solves =
        [](const TermPlan& plan) {
            return TermSolves{.for_force = true, .in_two_steps = !plan.is_reweighted()};
        },
    .fields = fields_of_mass_term,
    .relative_force = relative_force_of_mass_term,
    .make = make_of_class<MassTerm>,
};

const TermDescription mass_ratio_description{
    .name =
        [](const TermPlan& plan) {
            return fmt::format("ratio({}/{})", plan.heavy_kappa, plan.kappa);
        },
    .formula =
        [](const TermPlan& plan) {
            return fmt::format("φ† M({0}) K({1})⁻¹ M({0})† φ", plan.heavy_kappa, plan.kappa);
        },
    // The heat bath solves with W†, which has no twist.
    .solves = [](const TermPlan&) { return TermSolves{.for_force = true, .in_two_steps = true}; },
    .fields = fields_of_mass_term,
    .relative_force = relative_force_of_mass_term,
    .make = make_of_class<MassTerm>,
};

MassTerm::MassTerm(const TermPlan& plan, Workspace& workspace)
    : PseudofermionTerm(plan, workspace, plan.twisted_mass),
      heavy_(plan.op().with_hops_at(plan.heavy_kappa)),
      heavy_inverter_(workspace, heavy_, plan.config.solver) {}

void MassTerm::forget() {
    PseudofermionTerm::forget();
    eta_.reset();
}

void MassTerm::heat_bath(Spinor eta) {
    // φ = W†⁻¹ M† η, accurate enough for η to pass as the first half of the next solve.
    draw_with_covariance_k(phi_, eta);
    if (is_ratio()) {
        phi_ = heavy_inverter_.invert_m_adjoint(phi_, 0.4 * tolerance(Accuracy::Action));
    }
    if (inverter_.uses_bicgstab()) eta_ = std::move(eta);
}

double MassTerm::derive(Accuracy accuracy, QuarkDerivative* derivative) {
    Lattice& lattice = dirac_.lattice();
    std::optional<Spinor> filtered;
    if (is_ratio()) dirac_.apply_m(filtered.emplace(lattice), phi_, heavy_, Adjoint::Yes);
    const Spinor& b = filtered ? *filtered : phi_;
    // δW = c δM, so δS = 2 Re (cφ − Mx)† δM x. The bracket is only (c − 1) M†⁻¹φ, so Mx must be
    // more accurate than x by that factor.
    const double c = std::pow(heavy_.kappa / op_.kappa, 2);
    const double image_share =
        std::min(1.0, std::max(1 - c, tolerance(Accuracy::Action) / tolerance(accuracy)));
    const auto [x, image] = inverter_for(accuracy).invert_k_with_image(
        b, tolerance(accuracy), image_share, eta_ ? &*eta_ : nullptr);
    eta_.reset();

    Stages stages(lattice, Precision::Double);
    dirac_.apply_m(stages.image, x, stages.odd, op_, Adjoint::No);
    double action = 0;
    if (accuracy == Accuracy::Action) {
        // 2 Re b†x − x†Kx is stationary in x, so its error is of second order in the residual.
        const std::pair<const Spinor*, const Spinor*> pairs[] = {{&b, &x},
                                                                 {&stages.image, &stages.image}};
        const std::vector<std::complex<double>> products = dots(pairs);
        action = 2 * products[0].real() - products[1].real();
        if (op_.twist != 0) action -= op_.twist * op_.twist * norm2(x);
    }
    if (derivative != nullptr) {
        Spinor y(lattice);
        combine(y, c, phi_, -1, image ? *image : stages.image);
        derivative->add(op_, 1, dirac_.extend_left(y, stages.image_odd, op_), x, stages);
    }
    return action;
}

}  // namespace pfhmc
