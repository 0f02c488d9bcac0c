#include "host/action/mass_term.hpp"

#include <algorithm>

namespace pfhmc {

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
    if (heavy_.kappa > 0) {
        phi_ = heavy_inverter_.invert_m_adjoint(phi_, 0.4 * tolerance(Accuracy::Action));
    }
    if (inverter_.uses_bicgstab()) eta_ = std::move(eta);
}

double MassTerm::derive(Accuracy accuracy, QuarkDerivative* derivative) {
    Lattice& lattice = dirac_.lattice();
    std::optional<Spinor> filtered;
    if (heavy_.kappa > 0) dirac_.apply_m(filtered.emplace(lattice), phi_, heavy_, Adjoint::Yes);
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
