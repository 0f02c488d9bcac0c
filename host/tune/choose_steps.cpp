// The Chooser's surveys, its forecast from them, and the steps that follow.
#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>

#include "host/config/choices.hpp"
#include "host/tune/chooser.hpp"

namespace pfhmc {
namespace {

constexpr double recipe_acceptance = 0.7;
/// The forecast of the variance counts at most as much as this many trajectories' ΔH.
constexpr double forecast_weight = 12;
constexpr double least_spike = 3;
/// Steps that have been tried are worth so much more than a forecast's best.
constexpr double tried_bonus = 1.03;
/// The slowest modes are taken to move as the flowed charge density does, but so many times slower.
constexpr double slowness = 2;
/// Below this, the charge density says nothing of slower modes.
constexpr double least_correlation = 0.05;
/// A longer trajectory is less reversible, and must gain so much.
constexpr double worth_more_length = 0.97;

std::vector<std::string> keys_of(const Config& config) {
    std::vector<std::string> keys;
    for (const TermPlan& plan : plan_terms(config)) keys.push_back(survey_key(plan));
    return keys;
}

}  // namespace

Integrations integrations_of(const Config& config) {
    Integrations terms;
    for (const TermPlan& plan : plan_terms(config)) terms.push_back(plan.config.integration);
    return terms;
}

std::size_t last_term_of(const Config& config, std::size_t quark) {
    std::size_t place = 0;
    for (std::size_t q = 0; q <= quark; ++q) place += config.quarks[q].filters.size() + 1;
    return place;
}

std::string describe_terms(const Config& config) {
    std::vector<std::string> terms;
    for (const TermPlan& plan : plan_terms(config)) {
        terms.push_back(fmt::format("{} ×{}", plan.name, plan.config.integration.steps));
        if (!plan.has_polynomial() || !plan.solves().for_force) continue;
        terms.back() += fmt::format(" (μ {}, ν {})", plan.ellipse.mu, plan.ellipse.nu);
    }
    return fmt::to_string(fmt::join(terms, ", "));
}

bool Chooser::has_survey() const {
    return !experience_.samples().empty() && experience_.terms == keys_of(config_);
}

void Chooser::survey() {
    Experience::SurveySample sample{
        now, probe_.survey(plan_terms(config_), experience_.draws++), {}};
    for (const Spectrum& ends : experience_.modes.back().of_quarks)
        sample.lowest.push_back(ends.lambda_min);
    if (!has_survey()) {
        experience_.terms = keys_of(config_);
        experience_.samples().clear();
        experience_.safety().top_frequencies.clear();
    }
    revise_surveys([&] { experience_.samples().push_back(std::move(sample)); });
}

void Chooser::forget_before(std::int64_t at) {
    revise_surveys([&] { experience_.forget_before(at); });
}

/// The trials correct the forecast as it is now. Left with the forecasts of their own time, they
/// would add the noise of those surveys to the correction.
void Chooser::revise_surveys(const std::function<void()>& change) {
    const double before = has_survey() && !experience_.trials.empty() ? forecast().variance : 0;
    change();
    if (before == 0) return;
    const double factor = forecast().variance / before;
    for (Experience::Trial& trial : experience_.trials) trial.variance *= factor;
}

std::optional<double> Chooser::wrong_temperature() {
    // In equilibrium ⟨F_gauge·F⟩ = ⟨∇²S_gauge⟩.
    const std::vector<Brackets>& gauge = experience_.samples().back().survey.brackets[0];
    const double laplacian = probe_.gauge_laplacian();
    double product = 0;
    for (const Brackets& pair : gauge) product += pair.forces;
    const double sigma = std::sqrt(std::abs(gauge[0].rates + gauge[0].stiffness));
    if (std::abs(product - laplacian) <= 0.03 * std::abs(laplacian) + 5 * sigma) return {};
    return product / laplacian;
}

double Chooser::stiffening(std::size_t quark, double lowest) const {
    // A mode λ of K gives S″ an eigenvalue ∝ 1/λ.
    return std::sqrt(lowest / experience_.hard_mode(quark));
}

Forecaster Chooser::forecaster(double scale) const {
    std::vector<Survey> surveys;
    for (const Experience::SurveySample& sample : experience_.samples())
        surveys.push_back(sample.survey);
    SafetyFactors safety = experience_.safety();
    safety.scale *= scale;
    for (std::size_t q = 0; q < config_.quarks.size(); ++q) {
        const std::size_t k = last_term_of(config_, q);
        double mean = 0;
        for (const Experience::SurveySample& sample : experience_.samples()) {
            mean += sample.survey.terms[k].top_frequency * stiffening(q, sample.lowest[q]) /
                    static_cast<double>(surveys.size());
        }
        safety.top_frequencies[k] = std::max(safety.top_frequencies[k], mean);
    }
    return {std::move(surveys), config_.hmc.length, std::move(safety)};
}

Forecast Chooser::forecast() const {
    return forecaster()(integrations_of(config_));
}

double Chooser::worth_of_forecast() const {
    // The mean ΔH² of n trajectories has the relative error (2/n)^½.
    return 2 / (2 / forecast_weight +
                std::pow(forecaster().relative_error(integrations_of(config_)), 2));
}

Uncertain Chooser::acceptance() const {
    const double worth = worth_of_forecast();
    const double variance = experience_.calibration(worth) * forecast().variance;
    const double spread =
        1 + std::sqrt(2 / (worth + static_cast<double>(experience_.trials.size())));
    return {acceptance_at(variance),
            (acceptance_at(variance / spread) - acceptance_at(variance * spread)) / 2};
}

double Chooser::cost_of(const Forecast& forecast) const {
    return effort(forecast, goal_.objective) / acceptance_at(forecast.variance);
}

Forecast Chooser::set_steps(Config& config, const Forecaster& forecaster, const Goal& goal) const {
    const Integrations start = integrations_of(config);
    std::vector<Freedom> freedom;
    for_each_term(config, [&](TermConfig& term, std::size_t) {
        freedom.push_back({term.open.scheme, term.open.steps});
    });
    const Integrations chosen =
        by_recipe_
            ? recipe_steps(forecaster, start, freedom, goal.acceptance.value_or(recipe_acceptance))
            : cheapest_steps(forecaster, start, freedom, goal);
    for_each_term(config, [&](TermConfig& term, std::size_t k) { term.integration = chosen[k]; });
    return forecaster(chosen);
}

void Chooser::choose_steps(double safety, bool keeps) {
    const Forecaster calibrated = forecaster(safety * experience_.calibration(worth_of_forecast()));
    const Integrations old = integrations_of(config_);
    Config changed = config_;
    const Forecast before = calibrated(old);
    keeps &= cost_of(before) < tried_bonus * cost_of(set_steps(changed, calibrated, goal_));
    keeps &= acceptance_at(before.variance) >= goal_.acceptance.value_or(0);
    for (std::size_t k = 0; k < old.size(); ++k)
        keeps &= old[k].steps >= calibrated.fewest_steps(k, old[k].scheme);
    if (!keeps) config_ = changed;
}

void Chooser::choose_length(const std::vector<Decorrelation>& along_trajectory) {
    const Config before = config_;
    const double scale = experience_.calibration(worth_of_forecast());
    std::optional<Config> best;
    double least = HUGE_VAL;
    for (const auto& [time, correlation] : along_trajectory) {
        config_ = before;
        set_length(config_, slowness * time);
        for_each_term(config_,
                      [&, given = integrations_of(before)](TermConfig& term, std::size_t k) {
                          if (!term.open.steps) term.integration = given[k];
                      });
        const double price = cost_of(set_steps(config_, forecaster(scale), goal_));
        const double cost = price / -std::log(std::clamp(correlation, least_correlation, 1 - 1e-9));
        if (best && !(cost < worth_more_length * least)) continue;
        least = cost;
        best = config_;
    }
    config_ = best.value_or(before);
    probe_.set_length(config_.hmc.length);
}

std::optional<PinWarning> Chooser::unfit_steps() const {
    std::vector<std::string> names;
    for (const TermPlan& plan : plan_terms(config_)) {
        if (!plan.config.open.steps) names.push_back(plan.name);
    }
    const double expected = acceptance().value;
    if (names.empty() || expected >= std::min(poor_acceptance, goal_.acceptance.value_or(1) / 2))
        return {};
    return PinWarning{"steps",
                      fmt::format("with the steps that are given for {}, the acceptance will be "
                                  "about {:.2f}. Raise them, or leave them to the tuner",
                                  fmt::join(names, ", "), expected)};
}

bool Chooser::is_spike(double dH) const {
    return std::abs(dH) > std::max(least_spike, 5 * std::sqrt(forecast().variance));
}

void Chooser::raise_safety(double variance, bool is_spike) {
    experience_.safety() = forecaster().after_excess(integrations_of(config_), variance, is_spike);
}

}  // namespace pfhmc
