#include "host/action/mass_term.hpp"

#include <algorithm>

namespace pfhmc {

MassTerm::MassTerm(const TermPlan& plan, Workspace& workspace)
    : PseudofermionTerm(plan, workspace),
      heavy_kappa_(plan.heavy_kappa),
      heavy_inverter_(workspace, plan.heavy_kappa, plan.config.solver) {}

void MassTerm::forget() {
    PseudofermionTerm::forget();
    eta_.reset();
}

void MassTerm::heat_bath(Spinor eta) {
    // φ = W†⁻¹ M† η, accurate enough for η to pass as the first half of the next solve.
    dirac_.apply_m(phi_, eta, kappa_, Adjoint::Yes);
    if (heavy_kappa_ > 0) {
        phi_ = heavy_inverter_.invert_m_adjoint(phi_, 0.4 * tolerance(Accuracy::Action));
    }
    if (inverter_.uses_bicgstab()) eta_ = std::move(eta);
}

double MassTerm::evaluate(Accuracy accuracy, AlgebraField* force) {
    Lattice& lattice = dirac_.lattice();
    std::optional<Spinor> filtered;
    if (heavy_kappa_ > 0)
        dirac_.apply_m(filtered.emplace(lattice), phi_, heavy_kappa_, Adjoint::Yes);
    const Spinor& b = filtered ? *filtered : phi_;
    // δW = c δM, so δS = 2 Re (cφ − Mx)† δM x. The bracket is only (c − 1) M†⁻¹φ, so Mx must be
    // more accurate than x by that factor.
    const double c = std::pow(heavy_kappa_ / kappa_, 2);
    const double image_share =
        std::min(1.0, std::max(1 - c, tolerance(Accuracy::Action) / tolerance(accuracy)));
    const auto [x, image] =
        inverter_.invert_k_with_image(b, tolerance(accuracy), image_share, eta_ ? &*eta_ : nullptr);
    eta_.reset();

    Stages stages(lattice, Precision::Double);
    Spinor& y = stages.image;
    dirac_.apply_m(y, x, stages.odd, kappa_, Adjoint::No);
    double action = 0;
    if (accuracy == Accuracy::Action) {
        // 2 Re b†x − |Mx|² is stationary in x, so its error is of second order in the residual.
        const std::pair<const Spinor*, const Spinor*> pairs[] = {{&b, &x}, {&y, &y}};
        const std::vector<std::complex<double>> products = dots(pairs);
        action = 2 * products[0].real() - products[1].real();
    }
    if (force != nullptr) {
        combine(y, c, phi_, -1, image ? *image : y);
        dirac_.hop(stages.image_odd, odd, y, Adjoint::Yes);
        dirac_.derivative(*force, false, kappa_, 1, {y, stages.image_odd}, {x, stages.odd});
    }
    return action;
}

}  // namespace pfhmc
