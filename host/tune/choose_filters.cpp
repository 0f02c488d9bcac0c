// The Chooser's ranges, ellipses and filters.
#include <fmt/format.h>

#include <algorithm>

#include "host/config/choices.hpp"
#include "host/config/limits.hpp"
#include "host/tune/chooser.hpp"

namespace pfhmc {
namespace {

/// The least gain for which the filters change.
constexpr double worthwhile = 0.97;
/// The share of a time limit that the search for filters may use.
constexpr double search_share = 0.4;

}  // namespace

Splittings Chooser::splittings_of(std::size_t quark) {
    const QuarkConfig& own = config_.quarks[quark];
    const Operator op = own.op(config_.dirac);
    // A new term takes the solver that the quark's own has been given, where the config has none.
    Config shared = config_;
    if (own.term.open.method) shared.solver.method = own.term.solver.method;
    return {
        own, new_term(shared), experience_.hard_mode(quark),
        [&probe = probe_, op](double kappa) { return probe.highest_mode(op.with_hops_at(kappa)); }};
}

void Chooser::fit_range(QuarkConfig& quark, const SpectralRange& wanted) const {
    const SpectralRange& own = quark.range;
    const bool is_wide_enough =
        own.lowest <= 2 * wanted.lowest && own.highest >= 0.9 * wanted.highest;
    if (is_wide_enough && own.lowest >= wanted.lowest / 4 && own.highest <= 1.5 * wanted.highest)
        return;
    quark.range = {rounded_roughly(wanted.lowest), rounded_roughly(wanted.highest)};
}

void Chooser::follow_spectra() {
    Experience::Modes found{now, {}};
    for (const QuarkConfig& quark : config_.quarks) {
        const Operator op = quark.op(config_.dirac);
        // A twisted mass keeps the solves away from the lowest mode, which then does not matter.
        const double lowest = probe_.lowest_mode(op.twisted(quark.twisted_mass), quark.term.solver);
        found.of_quarks.push_back({lowest, probe_.highest_mode(op)});
    }
    std::erase_if(experience_.modes, [&](const Experience::Modes& old) { return old.at == now; });
    experience_.modes.push_back(found);
    for (std::size_t q = 0; q < config_.quarks.size(); ++q) {
        QuarkConfig& quark = config_.quarks[q];
        const SpectralRange before = quark.range;
        if (quark.open.range) fit_range(quark, experience_.safe_range(q));
        if (!fit_cuts(quark, config_.lattice)) quark.range = before;
        const Splittings choices = splittings_of(q);
        quark = choices.quark(choices.own());
    }
}

PinWarning unfit_range(const Config& config, std::size_t quark, const std::string& finding) {
    const std::string key = fmt::format("quarks[{}].range", quark);
    const SpectralRange& range = config.quarks[quark].range;
    return {key, fmt::format("{} is [{}, {}], but {}. The rational function is wrong there, and an "
                             "exact chain {}. Widen the range, or leave it to hmc.tune",
                             key, range.lowest, range.highest, finding,
                             config.checks.range ? "stops at that" : "is biased")};
}

std::vector<PinWarning> Chooser::unfit_spectra(double margin) {
    std::vector<PinWarning> found;
    const std::vector<TermPlan> plans = plan_terms(config_);
    for (std::size_t q = 0; q < config_.quarks.size(); ++q) {
        const QuarkConfig& quark = config_.quarks[q];
        const Spectrum ends = experience_.modes.back().of_quarks[q];
        if (quark.is_rational() && !quark.open.range &&
            (ends.lambda_min < quark.range.lowest ||
             ends.lambda_max > margin * quark.range.highest)) {
            found.push_back(unfit_range(config_, q,
                                        fmt::format("the spectrum of K runs from {:.3g} to {:.3g}",
                                                    ends.lambda_min, ends.lambda_max)));
        }
        const TermPlan& first = plans[last_term_of(config_, q) - quark.filters.size()];
        if (quark.open.ellipse || !first.has_polynomial()) continue;
        const double top = probe_.highest_mode(first.op());
        if (top <= margin * 2 * quark.ellipse.mu) continue;
        const std::string key = fmt::format("quarks[{}].ellipse", q);
        found.push_back(
            {key,
             fmt::format(
                 "{} ends at 2μ = {}, but the spectrum of K at κ = {} reaches {:.3g}. The chain "
                 "stays exact, but forces grow. Raise mu, or leave the ellipse to the tuner",
                 key, 2 * quark.ellipse.mu, first.kappa, top)});
    }
    return found;
}

void Chooser::guess_filters() {
    for (std::size_t q = 0; q < config_.quarks.size(); ++q) {
        const Splittings choices = splittings_of(q);
        QuarkConfig guess = choices.quark(choices.first());
        if (fit_cuts(guess, config_.lattice)) config_.quarks[q] = std::move(guess);
    }
    loosen(config_);
}

Forecast Chooser::judge(Config& candidate) {
    std::vector<Survey> parts;
    for (const TermPlan& plan : plan_terms(candidate)) parts.push_back(probe_.survey_alone(plan));
    for (std::size_t q = 0; q < candidate.quarks.size(); ++q) {
        parts[last_term_of(candidate, q)].terms[0].top_frequency *=
            margin_of_one_survey *
            std::max(1.0, stiffening(q, experience_.modes.back().of_quarks[q].lambda_min));
    }
    const Forecast found = set_steps(
        candidate, Forecaster({side_by_side(parts)}, config_.hmc.length), {goal_.objective, {}});
    constexpr std::array units{"s", "n_mat", "bytes a site"};
    note(fmt::format(
        "{:9.4g} {} with {}", cost_of(found) / (goal_.objective == Objective::Bytes ? 2 : 1),
        units.at(static_cast<std::size_t>(goal_.objective)), describe_terms(candidate)));
    return found;
}

bool Chooser::search_filters_of(std::size_t quark, double trajectories, double share_of_time) {
    if (const Splittings choices = splittings_of(quark); choices.around(choices.own()).empty())
        return true;
    double spent = 0;
    const auto cost = [&](Config& candidate) {
        Forecast found;
        spent += probe_.price_of([&] { found = judge(candidate); }).in(goal_.objective);
        return cost_of(found);
    };
    double least = cost(config_);
    for (bool has_moved = true; std::exchange(has_moved, false);) {
        const Splittings choices = splittings_of(quark);
        const Config base = config_;
        double bar = worthwhile * least;
        for (const Splitting& next : choices.around(choices.own())) {
            if (spent > trajectories * least || is_late(share_of_time)) return false;
            Config candidate = base;
            const QuarkConfig& split = candidate.quarks[quark] = choices.quark(next);
            if (split.is_rational() && has_empty_block(split, config_.lattice)) continue;
            if (last_term_of(candidate, candidate.quarks.size() - 1) >= config_limits::terms)
                continue;
            loosen(candidate);
            const double found = cost(candidate);
            if (!(found < bar)) continue;
            least = bar = found;
            config_ = candidate;
            has_moved = true;
        }
    }
    return true;
}

bool Chooser::search_filters(double trajectories) {
    const auto quarks = static_cast<double>(config_.quarks.size());
    bool has_ended = true;
    for (std::size_t q = 0; q < config_.quarks.size(); ++q) {
        has_ended &= search_filters_of(q, trajectories / quarks,
                                       search_share * static_cast<double>(q + 1) / quarks);
    }
    return has_ended;
}

}  // namespace pfhmc
