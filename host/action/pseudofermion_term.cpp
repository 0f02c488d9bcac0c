#include "host/action/pseudofermion_term.hpp"

#include <stdexcept>

namespace pfhmc {

PseudofermionTerm::PseudofermionTerm(const TermPlan& plan, Workspace& workspace, double twist)
    : QuarkTerm(workspace.dirac()),
      workspace_(workspace),
      op_(plan.op().twisted(twist)),
      kappa_(plan.kappa),
      settings_(plan.config.solver),
      inverter_(workspace, op_, settings_),
      phi_(workspace.dirac().space(op_)),
      force_precision_(plan.force_precision()) {}

void PseudofermionTerm::take_solver_of(const TermPlan& plan) {
    settings_ = plan.config.solver;
    inverter_.set_settings(settings_);
    force_precision_ = plan.force_precision();
}

double PseudofermionTerm::tolerance(Accuracy accuracy, double share) const {
    if (accuracy == Accuracy::Action) return settings_.action_tolerance;
    // The slacks do not multiply: a displacement needs no more than a kick of the same term.
    const double of_kick = settings_.force_tolerance;
    const double loosened =
        std::max(of_kick, std::min(settings_.slack_of_share(share) * of_kick, 1e-2));
    return accuracy == Accuracy::Force ? loosened
                                       : std::max(loosened, settings_.displacement_tolerance());
}

Inverter& PseudofermionTerm::inverter_for(Accuracy accuracy) {
    inverter_.loosen_second_solves(accuracy == Accuracy::Action ? 1 : settings_.second_slack);
    inverter_.give_head_starts(accuracy == Accuracy::Displacement);
    return inverter_;
}

double PseudofermionTerm::refresh(const GaugeField& links, const NoiseStream& noise) {
    forget();
    noise_ = noise;
    Spinor eta = gaussian_spinor(phi_.space(), noise);
    const double action = always_sets_drawn_action() ? 0 : norm2(eta);
    refresh_from(links, std::move(eta));
    return drawn_action_.value_or(action);
}

const Spinor& PseudofermionTerm::refresh_from(const GaugeField& links, Spinor eta) {
    dirac_.use(links);
    heat_bath(std::move(eta));
    return phi_;
}

double PseudofermionTerm::derive(Accuracy accuracy, QuarkDerivative* derivative) {
    if (derivative == nullptr) return evaluate(accuracy, nullptr);
    AlgebraField force(dirac_.lattice(), arithmetic_of(force_precision(accuracy)));
    const double action = evaluate(accuracy, &force);
    derivative->add_force(force);
    return action;
}

double PseudofermionTerm::evaluate(Accuracy, AlgebraField*) {
    throw std::logic_error("a term must override derive() or evaluate()");
}

Spinor PseudofermionTerm::second_noise() const {
    NoiseStream stream = noise_;
    stream.purpose += NoiseStream::second_noise;
    return gaussian_spinor(phi_.space(), stream);
}

void PseudofermionTerm::draw_with_covariance_k(Spinor& xi, const Spinor& eta) {
    dirac_.apply_m(xi, eta, op_, Adjoint::Yes);
    if (op_.twist == 0) return;
    const Spinor second = second_noise();
    combine(xi, op_.twist, second, 1, xi);
    // ξ†x = η†Mx + m η₂†x for x = K⁻¹ξ.
    const Spinor x = inverter_for(Accuracy::Action).invert_k(xi, tolerance(Accuracy::Action));
    inverter_.forget();
    Spinor image(phi_.space());
    dirac_.apply_m(image, x, op_, Adjoint::No);
    const std::pair<const Spinor*, const Spinor*> pairs[] = {{&eta, &image}, {&second, &x}};
    const std::vector<std::complex<double>> products = dots(pairs);
    drawn_action_ = products[0].real() + op_.twist * products[1].real();
}

Precision precision_of_solved_force(const TermPlan& plan) {
    const SolverSettings& solver = plan.config.solver;
    return solver.precision == SolverPrecision::Double || solver.force_tolerance < 1e-6
               ? Precision::Double
               : Precision::Single;
}

double digits_of_action(const TermPlan& plan) {
    const SolverSettings& solver = plan.config.solver;
    return std::log(solver.action_tolerance) / std::log(solver.force_tolerance);
}

int fields_of_head_start(const TermPlan& plan) {
    const bool is_displaced = plan.config.integration.scheme == Scheme::ForceGradient;
    return is_displaced ? Inverter::fields_of_head_start(plan.config.solver) : 0;
}

}  // namespace pfhmc
