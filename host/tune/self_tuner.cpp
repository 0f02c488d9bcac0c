// Over the span of a tuning, in shares of it:
//
//   to 0.3       filters are guessed, and steps are generous, anew whenever the time has doubled
//   0.3 to 0.6   two or three searches for filters, and then the solvers are chosen; the length
//                comes before the last search
//   from 0.5     the lowest modes are sampled
//   to 1         a survey every tenth, and steps from all that the later half has shown
#include "host/tune/self_tuner.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <bit>

#include "host/analysis/health.hpp"
#include "host/config/choices.hpp"
#include "host/config/limits.hpp"
#include "host/hmc/hmc.hpp"
#include "host/tune/chooser.hpp"
#include "host/tune/inheritance.hpp"
#include "solvers/cg.hpp"

namespace pfhmc {
namespace {

constexpr double first_search = 0.3;
constexpr double second_search = 0.45;
constexpr double last_search = 0.6;
/// The most that one search may cost.
constexpr double trajectories_of_search = 4;
constexpr std::int64_t samples_of_modes = 16;
/// On the variance, while the forecast's assumption of equilibrium fails.
constexpr double early_safety = 4;
/// By which the top of the spectrum may still fall, as the field gets smoother.
constexpr double early_margin = 1.2;
/// For each link: a field far from equilibrium has so large a ΔH with any sensible steps.
constexpr double early_energy_error = 0.002;
constexpr int most_attempts = 6;
/// A spike in so many attempts is left to stand as a rejection.
constexpr int most_spikes = 3;
constexpr int relaxation_trajectories = 16;

class TuningRound {
public:
    /// `last` is the trajectory that the links are of.
    TuningRound(Engine& engine, const Config& given, const std::string& stored, std::int64_t last,
                const TuningVoice& voice, std::function<void(double)> progress)
        : engine_(engine),
          voice_(voice),
          progress_(std::move(progress)),
          state_(taken_up(given, stored, last)),
          config_(state_.config),
          experience_(state_.experience),
          span_(std::max(given.hmc.tunes_until(), last) - state_.begin),
          probe_(engine, config_),
          chooser_(probe_, config_, experience_, given.hmc.tune.value_or(TuneConfig{}).goal) {
        chooser_.now = last - state_.begin;
        if (progress_) probe_.between = [this] { progress_(0); };
    }

    TrajectoryRecord run_trajectory() {
        const std::string before = describe_terms(config_);
        if (is_new() && inherits()) {
            config_ = with_inherited_choices(config_, engine_.lattice.world());
            probe_.set_length(config_.hmc.length);
            voice_.note("tuning: starting from " + describe_terms(config_));
        }
        if (is_new() && is_from_nothing()) relax();
        chooser_.forget_before(chooser_.now / 2);
        repairing([&] { prepare(); });
        if (is_new() || describe_terms(config_) != before)
            voice_.note("tuning: " + describe_terms(config_));
        TrajectoryRecord record = make_trajectory();
        state_.plaquettes.push_back(record.plaquette);
        may_move_links_ = false;
        ++chooser_.now;
        record.trajectory = state_.begin + chooser_.now;
        repairing([&] { chooser_.now == span_ ? freeze() : watch_ranges(); });
        return record;
    }

    void end_early() {
        may_move_links_ = false;
        repairing([&] { freeze(); });
    }

    std::string state() const { return tuning_state_text(state_); }

private:
    void freeze() {
        chooser_.forget_before(chooser_.now / 2);
        follow_spectra();
        if (lacks_length()) choose_length();
        if (!std::exchange(state_.has_solvers, true)) chooser_.choose_solvers();
        chooser_.survey();
        chooser_.choose_steps(1, true);
        state_.acceptance = chooser_.acceptance();
        state_.trajectory = chooser_.forecast().price;
        state_.frozen_at = state_.begin + chooser_.now;
        voice_.note(
            fmt::format("frozen after trajectory {}, for an acceptance of {:.2f} ± {:.2f}: {}",
                        state_.frozen_at, state_.acceptance.value, state_.acceptance.error,
                        describe_terms(config_)));
        if (const std::string finding = find_drift(); !finding.empty()) voice_.warn(finding);
        judge_choices();
        // Only the choices and the forecast are of use from here on.
        experience_.draws = std::exchange(experience_, {}).draws;
        state_.plaquettes.clear();
    }

    void judge_choices() const {
        const Uncertain& expected = state_.acceptance;
        const std::optional<double> wanted =
            config_.hmc.tune.value_or(TuneConfig{}).goal.acceptance;
        if (wanted ? expected.value + std::max(0.05, 2 * expected.error) < *wanted
                   : expected.value < poor_acceptance) {
            voice_.warn_of_pin(
                {"hmc.tune",
                 fmt::format(
                     "the tuning has ended badly, with a forecast acceptance of {:.2f}{}. Leave "
                     "more keys to it, or shorten hmc.length, and raise hmc.tune.until",
                     expected.value,
                     wanted ? fmt::format(" where hmc.tune.acceptance is {}", *wanted) : "")});
        }
        for (std::size_t q = 0; q < config_.quarks.size(); ++q) {
            const QuarkConfig& quark = config_.quarks[q];
            if (quark.open.ellipse || !quark.open.filters() || quark.has_polynomial()) continue;
            const std::string key = fmt::format("quarks[{}].ellipse", q);
            voice_.warn_of_pin(
                {key, key + " has no effect, since no polynomial filter paid with it"});
        }
    }

    void follow_spectra() {
        chooser_.follow_spectra();
        for (const PinWarning& warning : chooser_.unfit_spectra(is_early() ? early_margin : 1))
            voice_.warn_of_pin(warning);
    }

    static TuningState taken_up(const Config& given, const std::string& stored, std::int64_t last) {
        TuningState state;
        state.config = given;
        state.begin = last;
        if (stored.empty()) return state;
        TuningState old = parse_tuning_state(stored, given);
        const bool is_unbroken = old.begin + std::ssize(old.plaquettes) == last;
        if (old.frozen_at == 0 && is_unbroken) return old;
        state.config = old.config;
        state.thermalizes = false;
        state.experience.draws = old.experience.draws;
        return state;
    }

    bool is_from_nothing() const {
        return state_.thermalizes && config_.hmc.start != StartKind::File &&
               state_.begin < config_.hmc.first_trajectory;
    }
    bool is_new() const { return chooser_.now == 0 && state_.thermalizes; }
    std::int64_t at_share(double share) const {
        return static_cast<std::int64_t>(share * static_cast<double>(span_));
    }
    bool is_at(double share) const { return chooser_.now == at_share(share); }
    bool inherits() const { return config_.hmc.tune && !config_.hmc.tune->from.empty(); }
    /// Choices that come with a field are taken to suit it, and the field to be near equilibrium.
    bool is_early() const {
        return chooser_.now < at_share(first_search) && !(inherits() && !is_from_nothing());
    }

    /// Hot and cold fields are hard on quarks: their spectrum is far too wide, or has no gap.
    /// Without quarks the field settles on the rough side of their equilibrium, where they are
    /// heavier.
    void relax() {
        Config quenched = frozen(config_);
        quenched.quarks.clear();
        const double top_frequency =
            std::sqrt(config_.gauge.beta / 6 * (16 + 128 * std::abs(config_.gauge.c1)));
        quenched.gauge.integration = {Scheme::MinimalNorm, 4 + static_cast<int>(2 * top_frequency)};
        quenched.hmc.length = 1;
        quenched.hmc.warmup = std::numeric_limits<std::int64_t>::max();
        Hmc hmc(quenched, engine_.workspace);
        for (int n = 0; n < relaxation_trajectories; ++n) {
            if (progress_) progress_(0);
            hmc.run(engine_.links, Probe::trajectory_number(experience_.draws++));
        }
    }

    /// What is due before the next trajectory.
    void prepare() {
        const std::int64_t now = chooser_.now;
        const bool is_late = now >= at_share(last_search);
        // The span may have grown since.
        state_.has_solvers &= is_late;
        state_.has_length &= is_late;
        const bool searches =
            !state_.has_solvers && (is_late || is_at(first_search) ||
                                    (is_at(second_search) && !state_.has_searched_enough));
        const bool surveys = searches || (is_late && lacks_length()) || now == 0 ||
                             !chooser_.has_survey() || is_at(0.7) || is_at(0.8) || is_at(0.9) ||
                             (is_early() && std::has_single_bit(static_cast<std::uint64_t>(now)));
        const bool samples = 2 * now >= span_ && now % (1 + span_ / (2 * samples_of_modes)) == 0;
        if (!surveys && !samples) return;

        if (failures_ == 0 && (searches || is_new())) chooser_.take_plain_solvers();
        follow_spectra();
        if (failures_ == 0 && state_.thermalizes && now <= at_share(first_search) && !inherits())
            chooser_.guess_filters();
        if (is_late && failures_ == 0 && lacks_length()) choose_length();
        if (searches) {
            voice_.note("tuning: searching for filters");
            if (failures_ == 0)
                state_.has_searched_enough = chooser_.search_filters(trajectories_of_search);
            if (is_late)
                failures_ == 0 ? chooser_.choose_solvers() : tighten_where_path_matters(config_);
            state_.has_solvers = is_late;
        }
        if (surveys || !chooser_.has_survey()) chooser_.survey();
        choose_steps();
    }

    bool lacks_length() const { return config_.hmc.has_open_length && !state_.has_length; }

    void choose_length() {
        chooser_.survey();
        chooser_.choose_steps();
        chooser_.choose_length(
            measure_decorrelation(engine_, config_, experience_.draws, probe_.between));
        state_.has_length = true;
        voice_.note(fmt::format("tuning: the length is {}", config_.hmc.length));
    }

    void choose_steps() {
        chooser_.choose_steps(is_early() ? early_safety : 1,
                              state_.has_solvers || (is_new() && inherits()));
        if (is_early()) return;
        if (const std::optional<PinWarning> warning = chooser_.unfit_steps())
            voice_.warn_of_pin(*warning);
    }

    /// Does the work, whose price is that of choosing, until it succeeds.
    void repairing(const std::function<void()>& work) {
        const Cost before = engine_.lattice.cost;
        for (;;) {
            try {
                work();
                break;
            } catch (const NumericalFailure& failure) {
                repair(failure);
            }
        }
        charge(before);
    }

    void charge(const Cost& before) {
        const Cost spent = engine_.lattice.cost - before;
        state_.spent = state_.spent + Price{0, spent.n_mat(), static_cast<double>(spent.bytes)};
    }

    /// Ever safer settings, and at last a rougher field.
    void repair(const NumericalFailure& failure) {
        if (++failures_ == most_attempts) {
            throw NumericalFailure(
                fmt::format("{}\n  Tuning tried {} times, with ever safer settings. It cannot "
                            "change the keys that the config gives.",
                            failure.what(), most_attempts));
        }
        voice_.note(fmt::format("tuning: {}; trying again", failure.what()));
        SolverSettings& solver = config_.solver;
        if (config_.open.max_iterations) {
            solver.max_iterations =
                std::clamp<int>(2 * solver.max_iterations, SolverSettings{}.max_iterations,
                                config_limits::iterations.most);
        }
        if (failures_ >= 2) {
            if (config_.open.precision) solver.precision = SolverPrecision::Mixed;
            for (QuarkConfig& quark : config_.quarks) {
                if (quark.open.orders)
                    std::erase_if(quark.filters, std::mem_fn(&FilterConfig::is_polynomial));
            }
        }
        spread_solver(config_);
        // A rougher field must have the time to thermalize before the chain is exact.
        if (failures_ < 4 || !may_move_links_ || !state_.thermalizes || 2 * chooser_.now >= span_)
            return;
        voice_.note("tuning: going on from a rougher field, relaxed without quarks");
        relax();
    }

    /// The trajectory. A spike or a failure has it made again, with finer steps and other noise.
    TrajectoryRecord make_trajectory() {
        GaugeField links(engine_.lattice);
        for (int attempt = 0, spikes = 0;; ++attempt) {
            const Cost before = engine_.lattice.cost;
            try {
                links.assign(engine_.links);
                TrajectoryRecord record = attempt_on(links, attempt);
                const double allowed =
                    is_early() ? early_energy_error * engine_.lattice.links() : 0;
                const bool is_spike = record.dH > allowed && chooser_.is_spike(record.dH);
                if (attempt == 0 && !is_early())
                    experience_.trials.push_back(
                        {chooser_.now, chooser_.forecast().variance, record.dH});
                if (!is_spike) {
                    std::swap(engine_.links, links);
                    return record;
                }
                if (++spikes == most_spikes) {
                    record.accepted = false;
                    record.plaquette = engine_.links.measure_averages().reported_plaquette();
                    return record;
                }
                voice_.note(
                    fmt::format("tuning: a spike, with dH = {:.3g}; trying again", record.dH));
                charge(before);
                if (attempt == 0) chooser_.raise_safety(record.dH, true);
                // The trials answer for the size of the variance.
                experience_.safety().scale = 1;
                choose_steps();
            } catch (const NumericalFailure& failure) {
                charge(before);
                repair(failure);
                repairing([&] { resurvey(); });
            }
        }
    }

    TrajectoryRecord attempt_on(GaugeField& links, int attempt) {
        Config chain = config_;
        chain.hmc.warmup = std::numeric_limits<std::int64_t>::max();
        chain.checks.range = false;
        for_each_term(chain, [&](TermConfig& term, std::size_t) {
            if (term.open.steps) term.integration.steps <<= std::min(attempt, 3);
        });
        const std::int64_t number = attempt == 0 ? state_.begin + chooser_.now + 1
                                                 : Probe::trajectory_number(experience_.draws++);
        return Hmc(chain, engine_.workspace).run(links, number, progress_);
    }

    void resurvey() {
        follow_spectra();
        chooser_.survey();
        choose_steps();
    }

    /// Before the chain is exact, a spectrum beyond its range spoils nothing.
    void watch_ranges() {
        engine_.dirac.use(engine_.links);
        for (std::size_t q = 0; q < config_.quarks.size(); ++q) {
            const QuarkConfig& quark = config_.quarks[q];
            const bool is_watched = quark.is_rational() && config_.checks.range && !is_early();
            if (!quark.open.range && !is_watched) continue;
            const SolveOptions options =
                SolveOptions::of(quark.op(config_.dirac), 0, config_.solver);
            if (is_within(options, quark.range)) continue;
            if (!quark.open.range) {
                voice_.warn_of_pin(unfit_range(config_, q, "the spectrum of K has left it"));
                continue;
            }
            voice_.note(
                fmt::format("tuning: the spectrum at κ = {} has left its range, which is widened",
                            quark.kappa));
            return resurvey();
        }
    }

    /// The frozen chain makes this check too, so it is no part of the price of choosing.
    bool is_within(const SolveOptions& options, const SpectralRange& range) {
        const Cost before = engine_.lattice.cost;
        const bool found =
            spectrum_is_within(engine_.workspace, options, range.lowest, range.highest);
        engine_.lattice.cost = before;
        return found;
    }

    std::string find_drift() {
        const std::string text =
            fmt::format("the field is still drifting at trajectory {}", state_.frozen_at);
        if (const std::optional<double> temperature = chooser_.wrong_temperature()) {
            return fmt::format("{}: its forces show {:.2f} times the temperature of equilibrium",
                               text, *temperature);
        }
        const std::span<const double> all(state_.plaquettes);
        const std::span<const double> late = all.last(all.size() / 2);
        if (const std::string trend = check_trend(late); !trend.empty()) return text + ": " + trend;
        if (const std::string creep = check_creep(all); !creep.empty()) return text + ": " + creep;
        if (!is_from_nothing()) return {};
        if (const std::string rough = check_bulk_phase(all, config_); !rough.empty())
            return "the field may still be drifting: " + rough;
        if (late.size() >= fewest_for_trend) return {};
        return fmt::format("the field may still be drifting: {} trajectories are too few to tell",
                           all.size());
    }

    Engine& engine_;
    const TuningVoice& voice_;
    std::function<void(double)> progress_;
    TuningState state_;
    Config& config_;
    Experience& experience_;
    std::int64_t span_;
    Probe probe_;
    Chooser chooser_;
    int failures_ = 0;
    bool may_move_links_ = true;
};

}  // namespace

TuningStep run_tuning_trajectory(Engine& engine, const Config& config, const std::string& state,
                                 std::int64_t number, const TuningVoice& voice,
                                 const std::function<void(double)>& progress) {
    GaugeField before(engine.lattice);
    before.assign(engine.links);
    try {
        TuningRound round(engine, config, state, number - 1, voice, progress);
        TrajectoryRecord record = round.run_trajectory();
        return {std::move(record), round.state()};
    } catch (...) {
        std::swap(engine.links, before);
        throw;
    }
}

std::string freeze_tuning(Engine& engine, const Config& config, const std::string& state,
                          std::int64_t last, const TuningVoice& voice) {
    TuningRound round(engine, config, state, last, voice, {});
    round.end_early();
    return round.state();
}

}  // namespace pfhmc
