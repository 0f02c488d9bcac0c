#include "host/action/filter_terms.hpp"

namespace pfhmc {

PolynomialTerm::PolynomialTerm(const TermPlan& plan, Workspace& workspace)
    : PseudofermionTerm(plan, workspace),
      h_(plan.flavours == 1 ? half_root_polynomial(plan.ellipse, plan.order)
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
    Lattice& lattice = dirac_.lattice();
    const Precision precision = force_precision(accuracy);
    // ψ_k is φ after k factors of h, and χ_k is hφ after the adjoints of the factors beyond the
    // k-th. Then δS = 2 Re Σ_k scale · χ_k† δK ψ_{k−1}.
    std::vector<Spinor> psi;
    std::vector<Stages> of_psi;
    psi.push_back(copy_of(phi_, precision));
    for (const std::complex<double> z : h_.roots) {
        Spinor next(lattice, precision);
        of_psi.push_back(dirac_.stages(psi.back(), op_, &next, factor_of(h_, z, psi.back())));
        psi.push_back(std::move(next));
    }
    Spinor chi = std::move(psi.back());
    const double action = accuracy == Accuracy::Action ? norm2(chi) : 0;
    if (derivative == nullptr) return action;

    Spinor next(lattice, precision);
    for (std::size_t k = h_.roots.size(); k-- > 0;) {
        const Stages of_chi = dirac_.stages(chi, op_, k > 0 ? &next : nullptr,
                                            factor_of(h_, std::conj(h_.roots[k]), chi));
        add_k_derivative(*derivative, op_, h_.scale, chi, of_chi, psi[k], of_psi[k]);
        std::swap(chi, next);
    }
    return action;
}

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
