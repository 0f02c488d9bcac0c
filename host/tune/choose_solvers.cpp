// The Chooser's methods, precision and tolerances.
#include <fmt/format.h>

#include <algorithm>

#include "host/config/choices.hpp"
#include "host/config/names.hpp"
#include "host/tune/chooser.hpp"
#include "host/tune/solver_choice.hpp"

namespace pfhmc {
namespace {

/// What the cheapest steps usually give.
constexpr double usual_acceptance = 0.85;

}  // namespace

void Chooser::loosen(Config& config) {
    // The errors of the solves add to the variance of ΔH as tolerance² V F², which must be small on
    // any volume.
    const double root = std::sqrt(static_cast<double>(volume(config.lattice)));
    const std::vector<TermPlan> plans = plan_terms(config);
    for_each_term(config, [&](TermConfig& term, std::size_t k) {
        const double allowed = 0.04 / plans[k].description().relative_force(plans[k]);
        if (term.open.force_tolerance)
            term.solver.force_tolerance = rounded_roughly(std::min(1e-4, allowed / root));
        if (term.open.action_tolerance)
            term.solver.action_tolerance = action_tolerance_for(config.lattice);
    });
}

SolverMethod Chooser::cheaper_method() {
    Config plain = config_;
    plain.quarks = {*std::ranges::max_element(config_.quarks, {}, &QuarkConfig::kappa)};
    plain.quarks[0].filters.clear();
    plain.quarks[0].flavours = 2;
    plain.quarks[0].mu_delta.reset();
    const TermPlan plan = plan_terms(plain)[1];
    Probe::Draw draw = probe_.draw(plan);
    const auto price = [&](SolverMethod method) {
        SolverSettings solver = plan.config.solver;
        solver.method = method;
        return probe_.force_with(draw, solver).price.in(goal_.objective);
    };
    const double with_cg = price(SolverMethod::Cg);
    return price(SolverMethod::Auto) < with_cg ? SolverMethod::Auto : SolverMethod::Cg;
}

void Chooser::take_plain_solvers() {
    SolverSettings& shared = config_.solver;
    if (config_.open.precision) {
        shared.precision =
            goal_.objective == Objective::NMat ? SolverPrecision::Mixed : SolverPrecision::Half;
    }
    take_even_slacks(config_);
    experience_.safety().noise = 0;
    if (config_.quarks.empty()) return;
    loosen(config_);
    for_each_term(config_, [&](TermConfig& term, std::size_t) {
        if (term.open.method) term.solver.method = SolverMethod::Auto;
    });
    if (!config_.open.of_new_terms.method) return;
    const SolverMethod method = cheaper_method();
    for_each_term(config_, [&](TermConfig& term, std::size_t) {
        if (term.open.method) term.solver.method = method;
    });
}

void Chooser::choose_solvers() {
    if (config_.quarks.empty()) return;
    // For terms that a failure or the time limit leaves without a choice.
    tighten_where_path_matters(config_);
    const Objective objective = goal_.objective;
    const double whole = judge(config_).price.in(objective);
    std::vector<TermPlan> plans = plan_terms(config_);
    const std::vector<int> forces = force_evaluations(schedule_of(plans, config_.hmc.length));
    std::vector<double> shares;
    for (std::size_t k = 0; k < plans.size(); ++k) {
        const Price force = probe_.survey_alone(plans[k]).terms[0].force;
        shares.push_back(k == 0 ? 0 : forces[k] * force.in(objective) / whole);
    }
    if (config_.open.precision) {
        // Shifts gain little from 16 bits and lose next to nothing, so they do not decide.
        std::size_t dearest = 1;
        const auto weight = [&](std::size_t k) {
            return std::pair(!plans[k].solves().has_shifts, shares[k]);
        };
        for (std::size_t k = 2; k < plans.size(); ++k)
            dearest = weight(k) > weight(dearest) ? k : dearest;
        config_.solver.precision = cheaper_precision(probe_, plans[dearest], objective);
        spread_solver(config_);
        plans = plan_terms(config_);
    }

    // Multigrid's vectors are for the lightest term, and the others may share them.
    std::vector<std::size_t> order;
    for (std::size_t k = plans.size() - 1; k > 0; --k) order.push_back(k);
    std::ranges::stable_sort(order, std::greater(), [&](std::size_t k) { return plans[k].kappa; });
    bool tries_multigrid = config_.open.multigrid;
    experience_.safety().noise = 0;
    for (const std::size_t k : order) {
        if (is_late(0.6)) break;
        TermConfig& term = plans[k].config;
        const SolverChoice choice = choose_solver(
            probe_, plans[k], {term.open.method, term.open.force_tolerance, tries_multigrid},
            {objective, goal_.acceptance.value_or(usual_acceptance), config_.hmc.length,
             static_cast<double>(forces[k]), shares[k]});
        if (k == order.front()) tries_multigrid &= choice.solver.method == SolverMethod::Multigrid;
        term.solver = choice.solver;
        experience_.safety().noise += choice.variance;
        note(fmt::format("{}: {} to {:g}", plans[k].name, method_name(term.solver.method),
                         term.solver.force_tolerance));
    }
    for_each_term(config_, [&](TermConfig& term, std::size_t k) { term = plans[k].config; });
    tighten_displacements(config_);
}

}  // namespace pfhmc
