#include "host/action/mass_term.hpp"

#include <fmt/format.h>

#include <algorithm>

namespace pfhmc {
namespace {

TermFields fields_of_mass_term(const TermPlan& plan) {
    // It holds φ, the guess, and either η or a head start. A force adds W†φ, a start for
    // its first solve and a left vector, and a step in ρ two more.
    const SolverSettings& solver = plan.config.solver;
    const int eta = solver.method == SolverMethod::Cg ? 0 : 1;
    const int of_rho = plan.heavy_rho ? 2 : 0;
    return {.held = 1 + solver.guess + std::max(eta, fields_of_head_start(plan)),
            .doubles = Inverter::fields_of_solve(plan.op(), solver) + 2 + eta + of_rho,
            .singles = plan.has_single_force() ? 5 + of_rho : 0};
}

/// The force is about proportional to the step, and this is 1 for close masses.
double force_share(const MassStep& step) {
    return 16 * step.size();
}

double share_of_mass_term(const TermPlan& plan) {
    return force_share(MassStep(plan));
}

double relative_force_of_mass_term(const TermPlan& plan) {
    return std::clamp(share_of_mass_term(plan), 1.0, 10.0);
}

/// Of two solves, only the first goes on to the action's tolerance.
double last_force_share_of_mass_term(const TermPlan& plan) {
    const bool is_one_solve =
        plan.config.solver.method == SolverMethod::Cg || plan.twisted_mass > 0;
    const double digits = digits_of_action(plan);
    return is_one_solve ? digits : std::min(digits, (1 + digits) / 2);
}

}  // namespace

const TermDescription determinant_description{
    .name = [](const TermPlan& plan) { return fmt::format("det({})", plan.mass_text()); },
    .formula = [](const TermPlan& plan) { return fmt::format("φ† K({})⁻¹ φ", plan.mass_text()); },
    // A twisted K is no product of two factors.
    .solves =
        [](const TermPlan& plan) {
            return TermSolves{.for_force = true, .in_two_steps = plan.twisted_mass == 0};
        },
    .fields = fields_of_mass_term,
    .force_precision = precision_of_solved_force,
    .last_force_share = last_force_share_of_mass_term,
    .least_share = share_of_mass_term,
    .relative_force = relative_force_of_mass_term,
    .make = make_of_class<MassTerm>,
};

const TermDescription mass_ratio_description{
    .name =
        [](const TermPlan& plan) {
            return fmt::format("ratio({}/{})", plan.heavy_mass_text(), plan.mass_text());
        },
    .formula =
        [](const TermPlan& plan) {
            return fmt::format("φ† M({0}) K({1})⁻¹ M({0})† φ", plan.heavy_mass_text(),
                               plan.mass_text());
        },
    // The heat bath solves with W†, which has no twist.
    .solves = [](const TermPlan&) { return TermSolves{.for_force = true, .in_two_steps = true}; },
    .fields = fields_of_mass_term,
    .force_precision = precision_of_solved_force,
    .last_force_share = last_force_share_of_mass_term,
    .least_share = share_of_mass_term,
    .relative_force = relative_force_of_mass_term,
    .make = make_of_class<MassTerm>,
};

MassStep::MassStep(const TermPlan& plan)
    : c(std::pow(plan.heavy_kappa / plan.kappa, 2)),
      rho(plan.heavy_rho ? *plan.heavy_rho - c * plan.op().rho : 0) {}

MassTerm::MassTerm(const TermPlan& plan, Workspace& workspace)
    : PseudofermionTerm(plan, workspace, plan.twisted_mass),
      heavy_(plan.heavy_op()),
      step_(plan),
      heavy_inverter_(workspace, heavy_, plan.config.solver) {}

void MassTerm::forget() {
    PseudofermionTerm::forget();
    eta_.reset();
}

void MassTerm::heat_bath(Spinor eta) {
    // φ = W†⁻¹ M† η, accurate enough for η to pass as M†⁻¹ W† φ. It is near η/c.
    draw_with_covariance_k(phi_, eta);
    const double goal = 0.4 * tolerance(Accuracy::Action);
    if (has_close_masses()) {
        Spinor solution(phi_.space());
        assign(solution, 1 / step_.c, eta);
        heavy_inverter_.finish_m_adjoint(phi_, solution, goal, step_.size());
        phi_ = std::move(solution);
    } else if (is_ratio()) {
        phi_ = heavy_inverter_.invert_m_adjoint(phi_, goal);
    }
    if (inverter_.uses_bicgstab()) eta_ = std::move(eta);
}

Inverter::Solution MassTerm::solve(const Spinor& b, Accuracy accuracy) {
    Inverter& inverter = inverter_for(accuracy);
    const double goal = force_goal(accuracy);
    // A reversed trajectory has no η, so a loose force that started from it would differ.
    if (eta_ && (accuracy == Accuracy::Action || settings_.depends_on_path()))
        return inverter.invert_k_with_image(b, goal, image_share(goal), &*eta_);
    if (!has_close_masses() || !inverter.uses_bicgstab() || inverter.remembers())
        return inverter.invert_k_with_image(b, goal, image_share(goal));
    Spinor start(phi_.space());
    assign(start, step_.c, phi_);
    return inverter.invert_k_with_image(b, goal, image_share(goal), &start, step_.size());
}

double MassTerm::force_goal(Accuracy accuracy) const {
    return tolerance(accuracy, force_share(step_));
}

double MassTerm::image_share(double goal) const {
    return std::min(1.0, std::max(step_.size(), tolerance(Accuracy::Action) / goal));
}

std::pair<Inverter::Solution, std::optional<Spinor>> MassTerm::solve_for_action(const Spinor& b) {
    const double goal = force_goal(Accuracy::Force);
    if (inverter_.uses_bicgstab() && goal > tolerance(Accuracy::Action)) {
        Inverter::Solution found = solve(b, Accuracy::Force);
        if (found.image) {
            const double left = eta_ ? 0 : image_share(goal) * goal / 2;
            Spinor y = eta_ ? std::move(*eta_) : copy_of(*found.image);
            inverter_.finish_m_adjoint(b, y, tolerance(Accuracy::Action) / 2, left);
            return {std::move(found), std::move(y)};
        }
    }
    return {solve(b, Accuracy::Action), std::nullopt};
}

double MassTerm::action_from(const Spinor& b, const Spinor& x, const Spinor& m_x,
                             std::optional<Spinor> y) {
    // 2 Re b†x − x†Kx errs by the square of x's residual. With y = M†⁻¹b, adding |y − Mx|² leaves
    // the product of y's residual and x's.
    ExactSum* sums = dirac_.lattice().scratch_sums();
    add_dot(b, x, sums, 1);
    add_dot(m_x, m_x, sums + 1, 1);
    if (y) combine(*y, -1, m_x, 1, *y, sums + 2);
    if (op_.twist != 0) add_dot(x, x, sums + 2, 1);
    const std::vector<double> found = dirac_.lattice().take_scratch_sums(3);
    return 2 * found[0] - found[1] + (y ? 1 : -op_.twist * op_.twist) * found[2];
}

double MassTerm::derive(Accuracy accuracy, QuarkDerivative* derivative) {
    Lattice& lattice = dirac_.lattice();
    std::optional<Spinor> filtered;
    if (is_ratio()) dirac_.apply_m(filtered.emplace(lattice), phi_, heavy_, Adjoint::Yes);
    const Spinor& b = filtered ? *filtered : phi_;
    const bool has_action = accuracy == Accuracy::Action;
    auto [solution, tight_image] =
        has_action ? solve_for_action(b) : std::pair(solve(b, accuracy), std::optional<Spinor>());
    eta_.reset();

    const Precision precision = force_precision(accuracy);
    Spinor& x = solution.x;
    if (precision != Precision::Double) x = copy_of(x, precision);
    Stages stages(lattice, precision);
    dirac_.apply_m(stages.image, x, stages.odd, op_, Adjoint::No);
    const double action = has_action ? action_from(b, x, stages.image, std::move(tight_image)) : 0;
    if (derivative != nullptr) {
        // δS = 2 Re (cφ − Mx)† δM x, and what the step in ρ adds to δW.
        Spinor y = solution.image ? std::move(*solution.image) : copy_of(stages.image);
        combine(y, step_.c, phi_, -1, y);
        if (precision != Precision::Double) y = copy_of(y, precision);
        derivative->add(op_, 1, dirac_.extend_left(y, stages.image_odd, op_), x, stages);
        derivative->add_rho(op_, step_.rho, phi_, x);
    }
    return action;
}

}  // namespace pfhmc
