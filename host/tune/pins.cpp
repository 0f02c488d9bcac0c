#include "host/tune/pins.hpp"

#include <limits>

#include "host/action/term_plan.hpp"
#include "host/config/choices.hpp"
#include "host/config/names.hpp"
#include "kernels/errors.hpp"

namespace pfhmc {
namespace {

/// In the order of Setting; the last stands for the orders and the masses.
constexpr config_names::Names<11> setting_names{
    "ellipse",         "orders",           "masses",    "scheme", "steps",  "method",
    "force_tolerance", "action_tolerance", "precision", "kinds",  "filters"};

std::size_t term_called(const std::string& name, const Config& config) {
    const std::vector<TermPlan> plans = plan_terms(config);
    std::string known;
    for (std::size_t k = 0; k < plans.size(); ++k) {
        if (plans[k].name == name) return k;
        known += (k == 0 ? "" : ", ") + plans[k].name;
    }
    throw InputError("the config has no such term; its terms are " + known);
}

}  // namespace

Pins::Pins(const std::vector<std::string>& words, const Config& config) {
    for (const std::string& word : words) {
        try {
            add(word, config);
        } catch (const InputError& error) {
            throw InputError("--pin " + word + ": " + error.what());
        }
    }
}

void Pins::add(const std::string& word, const Config& config) {
    const std::size_t colon = word.find(':');
    const bool names_term = colon != std::string::npos;
    const std::size_t index =
        config_names::index_of(names_term ? word.substr(colon + 1) : word, setting_names);
    const bool is_filters = index + 1 == setting_names.size();
    const Setting setting = is_filters ? Setting::Orders : static_cast<Setting>(index);
    // A fermion term's own settings mean nothing once the filters around it change.
    bool needs_filters = is_filters || setting == Setting::Steps;
    if (names_term) {
        if (setting < Setting::Scheme || setting > Setting::ActionTolerance)
            throw InputError("that setting does not belong to a term");
        const std::size_t term = term_called(word.substr(0, colon), config);
        on_terms_.insert({setting, term});
        needs_filters = term > 0;
    } else {
        everywhere_.insert(setting);
    }
    if (needs_filters) everywhere_.insert({Setting::Orders, Setting::Masses});
}

OpenSplitting Pins::open_splitting() const {
    return {!holds(Setting::Orders), !holds(Setting::Masses), !holds(Setting::Kinds),
            !holds(Setting::Ellipse)};
}

Config Pins::open_the_rest(Config config) const {
    const bool is_all_open = !config.hmc.tune;
    const auto set = [&](bool& open, bool allowed) { open = allowed && (open || is_all_open); };
    const SolverSettings defaults;
    const auto open_term = [&](OpenSettings& open, const SolverSettings& solver, std::size_t k) {
        set(open.steps, !holds(Setting::Steps, k));
        set(open.scheme, !holds(Setting::Scheme, k));
        set(open.method, !holds(Setting::Method, k) && solver.method != SolverMethod::Multigrid);
        set(open.force_tolerance, !holds(Setting::ForceTolerance, k));
        set(open.action_tolerance, !holds(Setting::ActionTolerance, k) &&
                                       !holds(Setting::ForceTolerance, k) &&
                                       solver.action_tolerance == defaults.action_tolerance);
    };
    for_each_term(config,
                  [&](TermConfig& term, std::size_t k) { open_term(term.open, term.solver, k); });
    OpenSolver& open = config.open;
    open_term(open.of_new_terms, config.solver, std::numeric_limits<std::size_t>::max());
    set(open.precision, !holds(Setting::Precision) && !holds(Setting::Method) &&
                            config.solver.precision == defaults.precision);
    const bool may_loosen = has_open_tolerances(config);
    set(open.second_slack, may_loosen && config.solver.second_slack == 1);
    set(open.displacement_slack, may_loosen && config.solver.displacement_slack == 1);
    const bool names_multigrid =
        config.solver.block != defaults.block || config.solver.vectors != defaults.vectors;
    set(open.multigrid, open.of_new_terms.method && (open.multigrid || names_multigrid));
    const OpenSplitting allowed = open_splitting();
    for (QuarkConfig& quark : config.quarks) {
        set(quark.open.orders, allowed.orders);
        set(quark.open.masses, allowed.masses);
        set(quark.open.kinds, allowed.kinds);
        set(quark.open.ellipse, allowed.ellipse);
    }
    return config;
}

}  // namespace pfhmc
