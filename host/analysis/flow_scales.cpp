// t²⟨E⟩ = 0.3 at t0 (arXiv:1006.4518), and t d/dt t²⟨E⟩ = 0.3 at w0² (arXiv:1203.4469).
#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "host/analysis/flow_times.hpp"
#include "host/analysis/measured_analysis.hpp"

namespace pfhmc {
namespace {

constexpr double flow_reference = 0.3;

struct FlowValue {
    double t;
    Observable y;
};

FlowValue mean_t2E(const Sample& sample, double t) {
    return {t, t * t * sample.mean([t](const MeasuredField& f) { return energy_at(f, t); })};
}

/// Where the curve first rises through the reference, on the line between the two points around it.
std::optional<Observable> crossing(const std::vector<FlowValue>& curve) {
    for (std::size_t i = 1; i < curve.size(); ++i) {
        const auto& [t, below] = curve[i - 1];
        const auto& [next, above] = curve[i];
        if (below.value >= flow_reference || above.value < flow_reference) continue;
        const Observable part = below.mapped(flow_reference - below.value, -1) / (above - below);
        return part.mapped(t + (next - t) * part.value, next - t);
    }
    return std::nullopt;
}

/// t dy/dt by central differences.
std::vector<FlowValue> logarithmic_slope(const std::vector<FlowValue>& curve) {
    std::vector<FlowValue> slope;
    for (std::size_t i = 1; i + 1 < curve.size(); ++i) {
        const double factor = curve[i].t / (curve[i + 1].t - curve[i - 1].t);
        slope.push_back({curve[i].t, factor * (curve[i + 1].y - curve[i - 1].y)});
    }
    return slope;
}

/// The scale is the time at which a curve that follows from t²E crosses, to this power.
struct ScaleKind {
    const char* name;
    double power;
    const char* curve_name;
    std::vector<FlowValue> (*curve_of)(const std::vector<FlowValue>&);
};

/// Interpolation and differences err as the square of the step, so with every second point the
/// crossing moves by three times that error or more. That is for the worse of the two choices.
double error_of_steps(const ScaleKind& kind, const std::vector<FlowValue>& t2E, double time) {
    double shift = 0;
    for (const std::size_t first : {0, 1}) {
        std::vector<FlowValue> coarse;
        for (std::size_t i = first; i < t2E.size(); i += 2) coarse.push_back(t2E[i]);
        if (const std::optional<Observable> other = crossing(kind.curve_of(coarse))) {
            shift = std::max(shift, std::abs(other->value - time));
        }
    }
    return shift / 3;
}

void add_crossing(MeasuredAnalysis& analysis, const Sample& sample, const ScaleKind& kind,
                  const std::vector<FlowValue>& t2E, const Observable& time) {
    const auto& [name, power, curve_name, curve_of] = kind;
    const double scale = std::pow(time.value, power);
    const double derivative = power * scale / time.value;
    Estimate& estimate = analysis.add_kept(name, sample, time.mapped(scale, derivative)).estimate;
    const double bias = error_of_steps(kind, t2E, time.value);
    if (estimate.uncertainty && 2 * bias > sample.error(time)) {
        estimate.distrust();
        analysis.result.warnings.push_back(fmt::format(
            "the flow's times are so far apart that {} may be off by {:.1g}: lower its step", name,
            derivative * bias));
    }
    const double radius = std::sqrt(8 * time.value);
    if (const int box = analysis.shortest_extent(); box > 0 && 2 * radius > box) {
        analysis.result.warnings.push_back(
            fmt::format("{} is distorted by the volume: the flow smooths over a radius of {:.1f}, "
                        "in a box of {}",
                        name, radius, box));
    }
}

/// From all flows that reach the crossing, whose time it returns.
std::optional<double> add_scale(MeasuredAnalysis& analysis, const std::vector<FlowReach>& reaches,
                                const ScaleKind& kind) {
    for (const FlowReach& reach : reaches) {
        const Sample sample =
            analysis.sample([&](const MeasuredField& f) { return reach.can_use(f); });
        std::vector<FlowValue> t2E;
        t2E.reserve(reach.times.size());
        for (const double t : reach.times) t2E.push_back(mean_t2E(sample, t));
        const std::vector<FlowValue> curve = kind.curve_of(t2E);
        if (const std::optional<Observable> time = crossing(curve)) {
            add_crossing(analysis, sample, kind, t2E, *time);
            const Sample all =
                analysis.sample([&](const MeasuredField& f) { return reach.is_reached_by(f); });
            if (const std::size_t others = all.fields().size() - sample.fields().size()) {
                analysis.result.warnings.push_back(fmt::format(
                    "{} of {} flows have so much coarser a step that they are left out of {}",
                    others, all.fields().size(), kind.name));
            }
            return time->value;
        }
        if (&reach != &reaches.back()) continue;
        const double last = curve.empty() ? 0 : curve.back().y.value;
        analysis.add(
            kind.name, sample,
            no_value(fmt::format("the flow is too short, or the volume too small: up to t = {:g}, "
                                 "{} does not rise through 0.3, and ends at {:.3g}",
                                 reach.end, kind.curve_name, last)));
    }
    return std::nullopt;
}

/// Each point is of the flows that have its time.
void add_energy_curve(MeasuredAnalysis& analysis, const std::vector<FlowReach>& reaches) {
    Curve curve{"t2E", {}};
    for (const FlowReach& reach : reaches) {
        for (const double t : reach.times) {
            if (!curve.points.empty() && t <= curve.points.back().t + same_flow_time) continue;
            const Sample sample = analysis.sample(
                [t](const MeasuredField& f) { return flow_index(f, t).has_value(); });
            curve.points.push_back({t, sample.estimate(mean_t2E(sample, t).y)});
        }
    }
    analysis.result.curves.push_back(std::move(curve));
}

void add_energy_slices(MeasuredAnalysis& analysis) {
    const Sample sample = analysis.like_the_last(
        "ends of the flow", [](const MeasuredField& f) { return !f.energy_slices.empty(); },
        [](const MeasuredField& a, const MeasuredField& b) {
            return std::abs(a.flow_time.back() - b.flow_time.back()) <= same_flow_time &&
                   a.energy_slices.size() == b.energy_slices.size();
        });
    if (sample.fields().empty()) return;
    const MeasuredField& model = *sample.fields().front();
    analysis.result.bulk = analysis.options.bulk(model.energy_slices.size());
    const double end = model.flow_time.back();
    Curve curve{"t2E_slices", {}};
    for (std::size_t t = 0; t < model.energy_slices.size(); ++t) {
        const auto energy = sample.mean([t](const MeasuredField& f) { return f.energy_slices[t]; });
        curve.points.push_back({static_cast<double>(t), sample.estimate(end * end * energy)});
    }
    analysis.result.curves.push_back(std::move(curve));
}

/// At the first end of a flow that lies beyond t0, or at which half of the flows have ended.
void add_charge(MeasuredAnalysis& analysis, const Sample& flowed,
                const std::vector<FlowReach>& reaches, std::optional<double> t0) {
    const auto reaching = [&](const FlowReach& reach) {
        return analysis.sample([&](const MeasuredField& f) { return reach.is_reached_by(f); });
    };
    const std::size_t flows = flowed.fields().size();
    auto reach = reaches.begin();
    while (reach + 1 != reaches.end() && reach->end < t0.value_or(HUGE_VAL) &&
           2 * reaching(reach[1]).fields().size() > flows)
        ++reach;
    const double end = reach->end;
    const Sample sample = reaching(*reach);
    if (const std::size_t others = flows - sample.fields().size()) {
        analysis.result.warnings.push_back(fmt::format(
            "{} of {} measurements have other flow times, which end before {:g}, and are left out "
            "of the charge and of what else they do not reach",
            others, flows, end));
    }
    const auto charge = [end](const MeasuredField& f) { return charge_at(f, end); };
    const auto square = [&](const MeasuredField& f) { return charge(f) * charge(f); };
    analysis.add("charge", sample, sample.estimate(sample.mean(charge))).flow_time = end;
    analysis.add("charge_squared", sample, sample.estimate(sample.mean(square))).flow_time = end;
    analysis.result.flowed_energy = sample.estimate(mean_t2E(sample, end).y);
    if (end < 1) {
        analysis.result.warnings.push_back(fmt::format(
            "at the flow time {:g} the charge is mostly noise from short distances; flow to t0 or "
            "further",
            end));
    }
}

}  // namespace

void analyse_flow(MeasuredAnalysis& analysis) {
    const Sample flowed =
        analysis.sample([](const MeasuredField& f) { return !f.flow_time.empty(); });
    if (flowed.fields().empty()) return;
    const std::vector<FlowReach> reaches = flow_reaches(flowed);
    add_energy_curve(analysis, reaches);
    add_energy_slices(analysis);
    const auto itself = [](const std::vector<FlowValue>& values) { return values; };
    const std::optional<double> t0 = add_scale(analysis, reaches, {"t0", 1, "t^2 E", itself});
    add_scale(analysis, reaches, {"w0", 0.5, "t d/dt t^2 E", logarithmic_slope});
    add_charge(analysis, flowed, reaches, t0);
}

}  // namespace pfhmc
