#include "host/planning/aimed_ensemble.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <nlohmann/json.hpp>

#include "host/analysis/correlator_lines.hpp"
#include "host/analysis/mass_shift.hpp"
#include "host/config/ensemble.hpp"
#include "kernels/errors.hpp"

namespace pfhmc {
namespace {

bool is_squared(const AimTarget& target) {
    return target.name == "m_pi" || target.name == "m_k";
}

Observable variable_in(const MeasuredSummary& summary, const AimTarget& target,
                       const std::string& folder) {
    const auto found = summary.observables.find(target.name);
    if (found != summary.observables.end())
        return is_squared(target) ? found->second * found->second : found->second;
    if (const Quantity* quantity = summary.find(target.name)) {
        throw InputError(fmt::format("{}: {} has no value, as {}", folder, target.name,
                                     quantity->estimate.reason));
    }
    const bool is_of_pion =
        target.name == "m_pi" || target.name == "m_pcac" || target.name == "phi2";
    throw InputError(fmt::format("{} has no measurement of {}, which needs {}{}", folder,
                                 target.name,
                                 is_of_pion ? "measure.pion" : "measure.mesons of those quarks",
                                 target.name.starts_with("phi") ? " and measure.flow" : ""));
}

const MeasuredField& last_with_correlators(const Stream& stream) {
    const auto last = std::find_if(stream.measured.rbegin(), stream.measured.rend(),
                                   [](const MeasuredField& f) { return !f.sources.empty(); });
    if (last == stream.measured.rend()) {
        throw InputError(stream.name +
                         " has no correlators after its warm-up. Set measure.every, and "
                         "measure.pion or measure.mesons");
    }
    return *last;
}

/// With all that does not change the masses in the bulk, or that aiming is to change, made alike.
Config other_couplings(Config action) {
    action.lattice = {};
    action.time_boundary = {};
    action.gauge.c_g = action.dirac.c_f = 1;
    for (QuarkConfig& quark : action.quarks) quark.kappa = quark.twisted_mass = quark.mu0 = 0;
    return action;
}

/// Without a sea, the measurements may have any Dirac operator.
Json valence_action(const Stream& stream) {
    Json dirac = Json::parse(stream.measured_with).value("dirac", Json::object());
    dirac.erase("c_f");
    return dirac;
}

}  // namespace

std::string linear_name(const AimTarget& target) {
    return target.name + (is_squared(target) ? "²" : "");
}

double linear_value(const AimTarget& target) {
    return is_squared(target) ? target.value * target.value : target.value;
}

AimedEnsemble::AimedEnsemble(const Stream& stream, const AnalysisOptions& options)
    : stream_(stream), options_(options), summary_(summarize(stream.name, {&stream, 1}, options)) {
    if (!stream.action) {
        throw InputError(stream.name +
                         " does not state its action, so nothing tells the masses of its sea");
    }
    action_ = *stream.action;
    const MeasuredField& field = last_with_correlators(stream);
    const ValenceQuark pion = field.pion_quark();
    quarks_ = quarks_of_mesons(action_, {.mesons = true});
    if (quarks_.empty()) {
        quarks_ = field.valence_quarks.empty() ? std::vector{pion} : field.valence_quarks;
    } else if (const std::string others = find_other_quarks(stream); !others.empty()) {
        throw InputError(stream.name + ": " + others);
    }
    if (!field.valence_quarks.empty() && field.valence_quarks != quarks_) {
        throw InputError(stream.name +
                         ": its mesons are partially quenched, or not of all its quarks in their "
                         "order. Aiming needs measure.mesons = true");
    }
    if (const ValenceQuark& light = quarks_[by_mass(quarks_).front()];
        light.kappa != pion.kappa || light.mu != pion.mu) {
        throw InputError(
            fmt::format("{}: its pion, at κ = {} and μ = {}, is partially quenched or not of the "
                        "lightest quark",
                        stream.name, pion.kappa, pion.mu));
    }
}

std::vector<std::string> AimedEnsemble::warnings(const std::vector<AimTarget>& targets) const {
    std::vector<std::string> warnings = summary_.warnings;
    for (const AimTarget& target : targets) {
        if (summary_.measured.find(target.name)->estimate.is_reliable()) continue;
        warnings.push_back(
            fmt::format("{}: the error of {} may be too small", name(), target.name));
    }
    return warnings;
}

Observable AimedEnsemble::variable(const AimTarget& target) const {
    return variable_in(summary_.measured, target, name());
}

std::vector<Observable> AimedEnsemble::derivatives(const std::vector<AimTarget>& targets,
                                                   const std::vector<double>& direction) const {
    for (const MeasuredField& field : stream_.measured) {
        if (has_mass_derivatives(field, action_.quarks.size()) && field.valence_quarks == quarks_)
            continue;
        throw InputError(
            fmt::format("one ensemble needs mass derivatives, and field {} of {} has none. Give a "
                        "second ensemble, or "
                        "measure with measure.mesons and measure.derivatives",
                        field.trajectory, name()));
    }
    // Rounding and the second order both leave about 1e-6 of the derivative.
    constexpr double step = 1e-8;
    std::vector<double> shifts = direction;
    for (double& shift : shifts) shift *= step;
    AnalysisOptions same = options_;
    for (const Quantity& quantity : summary_.measured.quantities) {
        if (const auto& window = quantity.fit_window) same.known_windows[quantity.name] = *window;
    }
    const Stream shifted = with_shifted_masses(stream_, shifts);
    const MeasuredSummary there = summarize_measurements({&shifted, 1}, same);
    std::vector<Observable> found;
    found.reserve(targets.size());
    for (const AimTarget& target : targets)
        found.push_back(1 / step * (variable_in(there, target, name()) - variable(target)));
    return found;
}

double AimedEnsemble::error(const Observable& observable) const {
    const Estimate estimate =
        estimate_error(observable.value, observable.delta, summary_.measured.timeline);
    if (!estimate.uncertainty) throw InputError(name() + " has too few measurements for an error");
    return estimate.uncertainty->error;
}

void AimedEnsemble::require_couplings_of(const AimedEnsemble& other) const {
    std::string differences =
        action_differences(other_couplings(other.action_), other_couplings(action_));
    const auto twist = &ValenceQuark::mu;
    if (differences.empty() && (!std::ranges::equal(other.quarks_, quarks_, {}, twist, twist) ||
                                valence_action(other.stream_) != valence_action(stream_)))
        differences = " they have other valence quarks";
    if (differences.empty()) return;
    throw InputError(fmt::format("{} (there) and {} (here) differ in more than κ:{}", other.name(),
                                 name(), differences));
}

}  // namespace pfhmc
