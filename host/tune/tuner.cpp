#include "host/tune/tuner.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <map>

#include "host/config/names.hpp"
#include "host/hmc/hmc.hpp"
#include "host/tune/probe.hpp"
#include "host/tune/solver_choice.hpp"
#include "host/tune/splittings.hpp"
#include "solvers/lanczos.hpp"

namespace pfhmc {
namespace {

constexpr double recipe_acceptance = 0.7;
/// Of forces while the filters are compared.
constexpr double search_tolerance = 1e-5;
/// The most that the search for filters may cost, in trajectories and of the time limit.
constexpr double search_trajectories = 14;
constexpr double search_share = 0.4;
/// The least gain for which the filters change.
constexpr double worthwhile = 0.97;
/// Trajectories that lead to new fields for surveys, and those that confirm a choice.
constexpr int survey_trajectories = 3;
constexpr std::size_t trial_trajectories = 6;
/// The forecast of the variance counts at most as much as this many trajectories' ΔH².
constexpr double forecast_weight = 20;
/// A ΔH beyond this, and beyond five forecast standard deviations, is no ordinary step error.
constexpr double least_spike = 3;

std::vector<std::string> pin_words(const TuneRequest& request) {
    std::vector<std::string> words = request.pins;
    if (request.quick) {
        words.insert(words.end(), {"ellipse", "filters", "scheme", "method", "force_tolerance"});
    }
    return words;
}

Integrations integrations_of(const Config& config) {
    Integrations terms;
    for (const TermPlan& plan : plan_terms(config)) terms.push_back(plan.config.integration);
    return terms;
}

std::string describe(const Config& config) {
    std::vector<std::string> terms;
    for (const TermPlan& plan : plan_terms(config)) {
        terms.push_back(fmt::format("{} ×{}", plan.name, plan.config.integration.steps));
        if (plan.kind != TermKind::Correction) continue;
        terms.back() += fmt::format(" (μ {}, ν {})", plan.ellipse.mu, plan.ellipse.nu);
    }
    return fmt::to_string(fmt::join(terms, ", "));
}

/// The variance that makes a ΔH of this size typical, given that ⟨ΔH⟩ is half of the variance.
double variance_from(const std::vector<TrajectoryRecord>& records) {
    double mean_square = 0;
    for (const TrajectoryRecord& record : records) {
        mean_square += record.dH * record.dH / static_cast<double>(records.size());
    }
    return 2 * mean_square / (std::sqrt(1 + mean_square) + 1);
}

class Tuner {
public:
    Tuner(const Config& config, const TuneRequest& request, Communicator& world,
          const std::function<void(const std::string&)>& note)
        : config_(config),
          request_(request),
          pins_(pin_words(request), config),
          note_(note),
          engine_(config, world),
          probe_(engine_, config) {}

    Tuning run() {
        engine_.start(config_.hmc);
        result_.spent = probe_.price_of([&] {
            prepare();
            require_equilibrium();
            for (std::size_t quark = 0; quark < splittings_.size(); ++quark) choose_filters(quark);
            choose_solvers();
            choose_steps_over_fields();
            confirm();
        });
        conclude();
        return result_;
    }

private:
    /// Rank 0's clock decides for all.
    bool out_of_time(double share, double next_seconds = 0) {
        Communicator& world = engine_.lattice.world();
        return world.any(world.is_root() &&
                         clock_.seconds() + next_seconds > share * request_.time_limit);
    }

    SpectrumEnds spectrum(double kappa, bool needs_lowest) {
        engine_.dirac.use(engine_.links);
        return spectrum_ends(engine_.dirac, kappa, needs_lowest ? 0.05 : 0.003, needs_lowest);
    }

    /// Of the two, for a solve at this κ.
    SolverMethod cheaper_method(double kappa) {
        TermPlan plan;
        plan.kind = TermKind::Determinant;
        plan.kappa = kappa;
        plan.name = fmt::format("det({})", kappa);
        plan.config.solver = config_.solver;
        plan.config.solver.force_tolerance = search_tolerance;
        const auto price = [&](SolverMethod method) {
            plan.config.solver.method = method;
            return probe_.typical_force(plan).price.in(request_.goal.objective);
        };
        const double with_cg = price(SolverMethod::Cg);
        return price(SolverMethod::Auto) < with_cg ? SolverMethod::Auto : SolverMethod::Cg;
    }

    /// The spectra, and the config with which the search begins.
    void prepare() {
        const bool is_free = !config_.quarks.empty() && !pins_.holds(Setting::Method);
        const SolverMethod method =
            is_free ? cheaper_method(config_.quarks[0].kappa) : config_.solver.method;
        const auto loosen = [&](TermConfig& term, std::size_t k) {
            if (!pins_.holds(Setting::Method, k)) term.solver.method = method;
            if (!pins_.holds(Setting::ForceTolerance, k)) {
                term.solver.force_tolerance = search_tolerance;
            }
        };
        for_each_term(config_, loosen);
        TermConfig fresh{{config_.hmc.scheme, 8}, config_.solver};
        loosen(fresh, 1);
        const auto highest = [this](double kappa) {
            if (!highest_.contains(kappa)) highest_[kappa] = spectrum(kappa, false).highest;
            return highest_[kappa];
        };
        for (QuarkConfig& quark : config_.quarks) {
            const SpectrumEnds ends = spectrum(quark.kappa, true);
            note_(fmt::format("the spectrum of K at κ = {} runs from {:.3g} to {:.3g}", quark.kappa,
                              ends.lowest, ends.highest));
            result_.spectra.push_back({ends.lowest, ends.highest});
            const Splittings& choices =
                splittings_.emplace_back(quark, fresh, pins_, ends.lowest, highest);
            quark = choices.quark(choices.first());
        }
    }

    /// In equilibrium ⟨F_gauge·F⟩ = ⟨∇²S_gauge⟩, and ∇² tr U_p = −16/3 tr U_p.
    void require_equilibrium() {
        const std::vector<Brackets> gauge =
            probe_.survey(plan_terms(config_), draws_++).brackets[0];
        const double plaquette = engine_.links.averages().plaquette;
        const double laplacian = 32 * config_.gauge.beta * plaquette * engine_.lattice.sites();
        double product = 0;
        for (const Brackets& pair : gauge) product += pair.forces;
        const double sigma = std::sqrt(std::abs(gauge[0].rates + gauge[0].stiffness));
        if (std::abs(product - laplacian) <= 0.03 * std::abs(laplacian) + 5 * sigma) return;
        throw InputError(fmt::format(
            "{} is not thermalized at these couplings: its plaquette is {:.5f}, and its forces "
            "show {:.2f} times the temperature of equilibrium. Let the chain run on, and tune "
            "again",
            config_.hmc.start_file.string(), plaquette, product / laplacian));
    }

    /// Sets the config's schemes and steps.
    Forecast choose_steps(Config& config, const Forecaster& forecaster, const Goal& goal) const {
        const Integrations start = integrations_of(config);
        std::vector<Freedom> freedom;
        for (std::size_t k = 0; k < start.size(); ++k) {
            freedom.push_back({!pins_.holds(Setting::Scheme, k), !pins_.holds(Setting::Steps, k)});
        }
        const Integrations chosen = request_.quick
                                        ? recipe_steps(forecaster, start, freedom,
                                                       goal.acceptance.value_or(recipe_acceptance))
                                        : cheapest_steps(forecaster, start, freedom, goal);
        for_each_term(config,
                      [&](TermConfig& term, std::size_t k) { term.integration = chosen[k]; });
        return forecaster(chosen);
    }

    /// Sets the steps, and returns the effort for each accepted trajectory. Candidates share most
    /// of their terms, so each term is surveyed alone and once, and all with the same noise.
    double judge(Config& candidate) {
        std::vector<Survey> parts;
        for (const TermPlan& plan : plan_terms(candidate)) {
            const Ellipse ellipse = plan.order > 0 ? plan.ellipse : Ellipse{};
            const std::string key = fmt::format("{} {} {}", plan.formula, ellipse.mu, ellipse.nu);
            if (!searched_.contains(key)) {
                search_cost_ = search_cost_ +
                               probe_.price_of([&] { searched_[key] = probe_.survey({plan}, 0); });
            }
            parts.push_back(searched_[key]);
        }
        const Objective objective = request_.goal.objective;
        const Forecast forecast = choose_steps(
            candidate, Forecaster({side_by_side(parts)}, config_.hmc.length), {objective, {}});
        const double cost = effort(forecast, objective) / acceptance_at(forecast.variance);
        note_(fmt::format("{:9.5g} {} with {}", cost,
                          objective == Objective::Seconds ? "s" : "n_mat", describe(candidate)));
        return cost;
    }

    void choose_filters(std::size_t quark) {
        const Splittings& choices = splittings_[quark];
        const Objective objective = request_.goal.objective;
        const double share =
            static_cast<double>(quark + 1) / static_cast<double>(splittings_.size());
        std::optional<Splitting> better = choices.first();
        if (choices.around(*better).empty()) return;
        for (double least = judge(config_); better;) {
            note_("best so far: " + describe(config_));
            const Config base = config_;
            double bar = worthwhile * least;
            for (const Splitting& next : choices.around(*std::exchange(better, std::nullopt))) {
                if (search_cost_.in(objective) > share * search_trajectories * least) break;
                if (out_of_time(share * search_share)) break;
                Config candidate = base;
                candidate.quarks[quark] = choices.quark(next);
                const double cost = judge(candidate);
                if (!(cost < bar)) continue;
                least = bar = cost;
                better = next;
                config_ = candidate;
            }
        }
    }

    void choose_solvers() {
        const std::vector<TermPlan> plans = plan_terms(config_);
        const SolverAllowance allowance{request_.goal.objective,
                                        request_.goal.acceptance.value_or(recipe_acceptance),
                                        config_.hmc.length};
        for_each_term(config_, [&](TermConfig& term, std::size_t k) {
            if (k == 0 || out_of_time(0.6)) return;
            term.solver = cheapest_solver(
                probe_, plans[k],
                {!pins_.holds(Setting::Method, k), !pins_.holds(Setting::ForceTolerance, k)},
                allowance);
            note_(fmt::format("{}: {} to {:g}", plans[k].name, method_name(term.solver.method),
                              term.solver.force_tolerance));
        });
    }

    Forecaster forecaster() const { return {surveys_, config_.hmc.length, caution_}; }
    Forecast forecast() const { return forecaster()(integrations_of(config_)); }

    /// A trajectory, and a survey of the field that it leaves. Nothing if there is no time for
    /// them.
    std::optional<TrajectoryRecord> advance() {
        if (out_of_time(1, 2 * forecast().price.seconds)) return std::nullopt;
        Config chain = config_;
        chain.hmc.warmup = 0;
        TrajectoryRecord record =
            Hmc(chain, engine_.workspace).run(engine_.links, Probe::trajectory_number(draws_++));
        note_(fmt::format("trajectory: dH {:+.4f}  n_mat {}  {:.3g} s", record.dH, record.n_mat,
                          record.seconds));
        surveys_.push_back(probe_.survey(plan_terms(config_), draws_++));
        return record;
    }

    bool is_spike(const TrajectoryRecord& record) const {
        return std::abs(record.dH) > std::max(least_spike, 5 * std::sqrt(forecast().variance));
    }

    /// After trajectories whose ΔH was improbably large.
    void take_caution(const std::vector<TrajectoryRecord>& records) {
        caution_ = forecaster().after_excess(integrations_of(config_), variance_from(records),
                                             is_spike(records.back()));
    }

    void choose_steps_over_fields() {
        surveys_.push_back(probe_.survey(plan_terms(config_), draws_++));
        for (int round = 0;; ++round) {
            choose_steps(config_, forecaster(), request_.goal);
            if (round == survey_trajectories || out_of_time(0.7)) return;
            note_("stepping with " + describe(config_));
            const std::optional<TrajectoryRecord> record = advance();
            if (!record) return;
            if (is_spike(*record)) take_caution({*record});
        }
    }

    /// ΔH far beyond the forecast shows an instability, against which the steps are made finer.
    void confirm() {
        std::vector<TrajectoryRecord>& trials = result_.trials;
        for (int attempt = 1;; ++attempt) {
            note_("trying " + describe(config_));
            trials.clear();
            double excess = 0;
            while (trials.size() < trial_trajectories && excess < 1) {
                const std::optional<TrajectoryRecord> record = advance();
                if (!record) return;
                trials.push_back(*record);
                // χ² with six degrees of freedom exceeds 20 once in 400 times.
                excess = variance_from(trials) * static_cast<double>(trials.size()) /
                         (20 * forecast().variance);
                if (is_spike(*record)) excess = HUGE_VAL;
            }
            result_.confirmed = excess < 1;
            if (result_.confirmed || attempt == 3) return;
            take_caution(trials);
            choose_steps(config_, forecaster(), request_.goal);
        }
    }

    void conclude() {
        const std::vector<TrajectoryRecord>& trials = result_.trials;
        const auto count = static_cast<double>(trials.size());
        const Forecast expected = forecast();
        // The mean ΔH² of n trajectories has the relative error (2/n)^½.
        const double known_error = forecaster().relative_error(integrations_of(config_));
        const double worth = 2 / (2 / forecast_weight + known_error * known_error);
        const double variance =
            (worth * expected.variance + count * variance_from(trials)) / (worth + count);
        const double spread = std::sqrt(2 / (worth + count));
        const double acceptance = acceptance_at(variance);
        const double error =
            (acceptance_at(variance / (1 + spread)) - acceptance_at(variance * (1 + spread))) / 2;
        const auto for_each_accepted = [&](double TrajectoryRecord::*member, double foreseen) {
            double mean = trials.empty() ? foreseen : 0;
            double squares = 0;
            for (const TrajectoryRecord& trial : trials) mean += trial.*member / count;
            for (const TrajectoryRecord& trial : trials)
                squares += std::pow(trial.*member - mean, 2);
            const double own = count > 1 ? std::sqrt(squares / count / (count - 1)) : 0.2 * mean;
            return Uncertain{mean / acceptance,
                             std::hypot(own, mean * error / acceptance) / acceptance};
        };
        result_.config = config_;
        result_.terms = forecaster().terms();
        for (std::size_t k = 0; k < result_.terms.size(); ++k)
            result_.frequencies.push_back(forecaster().frequency(k));
        result_.acceptance = {acceptance, error};
        result_.seconds = for_each_accepted(&TrajectoryRecord::seconds, expected.price.seconds);
        result_.n_mat = for_each_accepted(&TrajectoryRecord::n_mat, expected.price.n_mat);
        result_.spent_trajectories = result_.spent.seconds / (result_.seconds.value * acceptance);
    }

    Stopwatch clock_;
    Config config_;
    const TuneRequest& request_;
    Pins pins_;
    const std::function<void(const std::string&)>& note_;
    Engine engine_;
    Probe probe_;
    int draws_ = 1;

    std::vector<Splittings> splittings_;
    std::map<double, double> highest_;
    std::map<std::string, Survey> searched_;
    Price search_cost_;

    std::vector<Survey> surveys_;
    Caution caution_;
    Tuning result_;
};

}  // namespace

Tuning tune(const Config& config, const TuneRequest& request, Communicator& world,
            const std::function<void(const std::string&)>& note) {
    return Tuner(config, request, world, note).run();
}

}  // namespace pfhmc
