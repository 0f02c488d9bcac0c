#include "host/analysis/summary.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <cmath>

#include "host/analysis/health.hpp"

namespace pfhmc {
namespace {

/// The chance below which replicas are said to disagree. It is low, as many quantities are tested.
constexpr double least_agreement = 1e-3;
/// 50 τ_int of a chain whose every field is new.
constexpr std::int64_t fewest_moves = 25;

/// Series of several replicas, end to end.
struct Joined {
    std::vector<double> values;
    std::vector<std::size_t> lengths;

    void add(const std::vector<double>& replica) {
        values.insert(values.end(), replica.begin(), replica.end());
        lengths.push_back(replica.size());
    }
    Estimate mean() const { return estimate_mean(values, lengths); }
    Estimate over(const Joined& other) const {
        return estimate_ratio(values, other.values, lengths);
    }
};

Joined join(std::span<const Stream> streams, std::vector<double> ChainSeries::*series) {
    Joined joined;
    for (const Stream& stream : streams) joined.add(stream.history.*series);
    return joined;
}

TermSummary summarize_term(const std::string& name, std::span<const Stream> streams,
                           const Joined& accepted) {
    Joined n_mat_or_zero, n_mat, evaluations, force_avg, force_max;
    for (const Stream& stream : streams) {
        std::vector<double> padded(stream.history.accepted.size());
        for (const TermSeries& term : stream.history.terms) {
            if (term.name != name) continue;
            for (std::size_t i = 0; i < term.rows.size(); ++i)
                padded[term.rows[i]] += term.n_mat[i];
            n_mat.add(term.n_mat);
            evaluations.add(term.evaluations);
            force_avg.add(term.force_avg);
            force_max.add(term.force_max);
        }
        n_mat_or_zero.add(padded);
    }
    return {.name = name,
            .trajectories = std::ssize(n_mat.values),
            .cost = n_mat_or_zero.over(accepted),
            .n_mat = n_mat.mean(),
            .evaluations = evaluations.mean(),
            .force_avg = force_avg.mean(),
            .force_max = force_max.mean()};
}

void add_histories(std::span<const Stream> streams, ChainSummary& summary) {
    const Joined accepted = join(streams, &ChainSeries::accepted);
    const Joined n_mat = join(streams, &ChainSeries::n_mat);
    Joined weights = join(streams, &ChainSeries::dH);
    for (double& weight : weights.values) weight = std::exp(-weight);
    summary.trajectories = std::ssize(accepted.values);
    summary.acceptance = accepted.mean();
    summary.exp_minus_dH = weights.mean();
    summary.plaquette = join(streams, &ChainSeries::plaquette).mean();
    summary.cost = n_mat.over(accepted);
    summary.n_mat = n_mat.mean();
    summary.hops = join(streams, &ChainSeries::hops).mean();
    summary.seconds = join(streams, &ChainSeries::seconds).mean();
    for (const Stream& stream : streams) {
        summary.left_out +=
            stream.has_history ? stream.history.left_out : stream.measurements_left_out;
        for (const TermSeries& term : stream.history.terms) {
            if (std::ranges::count(summary.terms, term.name, &TermSummary::name) > 0) continue;
            summary.terms.push_back(summarize_term(term.name, streams, accepted));
        }
    }
}

/// The measured plaquette stands in for the history's where it is reweighted, or the only one.
void take_measured_plaquette(ChainSummary& summary) {
    std::vector<Quantity>& quantities = summary.measured.quantities;
    const auto measured = std::ranges::find(quantities, "plaquette", &Quantity::name);
    if (measured == quantities.end()) return;
    std::swap(summary.plaquette, measured->estimate);
    if (summary.measured.reweighted && summary.trajectories > 0) {
        *measured = {"plaquette_unweighted", measured->estimate, summary.trajectories};
    } else {
        quantities.erase(measured);
    }
}

/// Those that are of the ensemble, and so the same in every replica.
std::vector<std::pair<std::string, Estimate*>> physical_estimates(ChainSummary& summary) {
    std::vector<std::pair<std::string, Estimate*>> estimates{{"plaquette", &summary.plaquette}};
    for (Quantity& quantity : summary.measured.quantities) {
        estimates.emplace_back(quantity.name, &quantity.estimate);
    }
    return estimates;
}

std::int64_t longest_stall(const std::vector<double>& accepted) {
    std::int64_t longest = 0;
    std::int64_t rejects = 0;
    for (const double verdict : accepted) {
        rejects = verdict > 0 ? 0 : rejects + 1;
        longest = std::max(longest, rejects);
    }
    return longest;
}

/// As ChainSeries::accepted. Without a history, a field has moved if its plaquette has.
std::vector<double> moves_of(const Stream& stream) {
    if (stream.has_history) return stream.history.accepted;
    const std::vector<double> plaquettes = stream.plaquettes();
    std::vector<double> moves;
    for (std::size_t i = 0; i < plaquettes.size(); ++i)
        moves.push_back(i == 0 || plaquettes[i] != plaquettes[i - 1] ? 1 : 0);
    return moves;
}

void distrust_flow(MeasuredSummary& measured) {
    const auto is_of_flow = [](const std::string& name) {
        return std::ranges::any_of(std::array{"t0", "w0", "t2E", "charge"},
                                   [&](const char* start) { return name.starts_with(start); });
    };
    for (Quantity& quantity : measured.quantities) {
        if (is_of_flow(quantity.name)) quantity.estimate.distrust();
    }
    for (Curve& curve : measured.curves) {
        for (CurvePoint& point : curve.points) {
            if (is_of_flow(curve.name)) point.estimate.distrust();
        }
    }
}

void review_stream(const Stream& stream, const AnalysisOptions& options, ChainSummary& summary) {
    const auto warns = [&](const std::string& finding) {
        if (!finding.empty()) summary.warnings.push_back(stream.name + ": " + finding);
        return !finding.empty();
    };
    const ChainSeries& history = stream.history;
    if (options.skip > 0 && stream.numbers && stream.numbers->first > options.skip) {
        warns(fmt::format("--skip {} leaves nothing out, as the first trajectory is number {}",
                          options.skip, stream.numbers->first));
    }
    warns(find_other_quarks(stream));
    if (!history.warmup.empty() && !history.trajectory.empty() &&
        history.trajectory.front() < history.warmup.back() &&
        history.warmup.back() < history.last) {
        warns(fmt::format(
            "the means join trajectories from before and after a warm-up; --skip {} leaves the "
            "earlier ones out",
            history.warmup.back()));
    }
    if (stream.coarse_flows > 0) {
        warns(fmt::format(
            "release 0.1.0 made {} flows with steps that are too coarse to trust: measure the "
            "saved fields again",
            stream.coarse_flows));
        distrust_flow(summary.measured);
    }
    const std::vector<double> moves = moves_of(stream);
    const std::int64_t stall = longest_stall(moves);
    const bool stalls = stall >= stalled_rejects;
    if (stalls) warns(fmt::format("the chain does not move for {} rejects in a row", stall));
    const bool is_stuck = stalls && 10 * stall > std::ssize(moves);
    if (is_stuck) summary.acceptance.distrust();
    if (warns(check_exp_minus_dH(history.dH))) summary.exp_minus_dH.distrust();
    const bool drifts = warns(check_drift(stream.plaquettes()));

    std::vector<double> charge;
    for (const MeasuredField& field : stream.measured) {
        if (!field.flow_time.empty()) charge.push_back(field.charge);
    }
    const bool is_frozen = !is_stuck && warns(check_charge(charge));
    for (const auto& [name, estimate] : physical_estimates(summary)) {
        if (is_stuck || drifts || (is_frozen && name.starts_with("charge"))) estimate->distrust();
    }
}

void compare_replicas(ChainSummary& summary) {
    for (const auto& [name, estimate] : physical_estimates(summary)) {
        const std::optional<double> chance =
            estimate->uncertainty.value_or(Uncertainty{}).agreement;
        if (!chance) continue;
        summary.replicas_agree =
            summary.replicas_agree.value_or(true) && *chance >= least_agreement;
        if (*chance >= least_agreement) continue;
        estimate->distrust();
        summary.warnings.push_back(fmt::format(
            "{}: the replicas disagree on {}, with a chance of {:.1g} for so large a scatter: they "
            "are not thermalized, or too short for their slowest mode",
            summary.name, name, *chance));
    }
}

void add_label(std::span<const Stream> streams, ChainSummary& summary) {
    for (const Stream& stream : streams) {
        if (!summary.action) summary.action = stream.action;
        summary.ensemble = stream.ensemble;
    }
    const auto is_named_alike = [&](const Stream& s) { return s.ensemble == summary.ensemble; };
    if (!std::ranges::all_of(streams, is_named_alike)) summary.ensemble.clear();
    if (streams.size() != 1) return;
    summary.seed = streams.front().seed;
    summary.numbers = streams.front().numbers;
}

}  // namespace

ChainSummary summarize(std::string name, std::span<const Stream> streams,
                       const AnalysisOptions& options) {
    ChainSummary summary;
    summary.name = std::move(name);
    add_label(streams, summary);
    add_histories(streams, summary);
    summary.measured = summarize_measurements(streams, options);
    take_measured_plaquette(summary);
    for (const Stream& stream : streams) review_stream(stream, options, summary);
    std::int64_t moves = 0;
    for (const Stream& stream : streams) moves += std::ranges::count(moves_of(stream), 1);
    if (moves < fewest_moves) {
        for (const auto& entry : physical_estimates(summary)) entry.second->distrust();
    }
    for (const std::string& warning : summary.measured.warnings) {
        summary.warnings.push_back(summary.name + ": " + warning);
    }
    compare_replicas(summary);
    return summary;
}

ChainSummary summarize(std::string name, const ChainSeries& series) {
    Stream stream;
    stream.name = name;
    stream.history = series;
    return summarize(std::move(name), {&stream, 1}, {});
}

}  // namespace pfhmc
