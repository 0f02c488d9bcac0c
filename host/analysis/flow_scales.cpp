// t²⟨E⟩ = 0.3 at t0 (arXiv:1006.4518), and t d/dt t²⟨E⟩ = 0.3 at w0² (arXiv:1203.4469).
#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "host/analysis/measured_analysis.hpp"

namespace pfhmc {
namespace {

constexpr double flow_reference = 0.3;

struct FlowValue {
    double t;
    Observable y;
};

bool have_same_flow(const MeasuredField& a, const MeasuredField& b) {
    const auto is_close = [](double s, double t) { return std::abs(s - t) < 1e-9; };
    return std::ranges::equal(a.flow_time, b.flow_time, is_close) &&
           a.energy_slices.size() == b.energy_slices.size();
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

void add_scale(MeasuredAnalysis& analysis, const Sample& sample, const ScaleKind& kind,
               const std::vector<FlowValue>& t2E) {
    const auto& [name, power, curve_name, curve_of] = kind;
    const std::vector<FlowValue> curve = curve_of(t2E);
    const double end = sample.fields().front()->flow_time.back();
    const std::optional<Observable> time = crossing(curve);
    if (!time) {
        const double last = curve.empty() ? 0 : curve.back().y.value;
        analysis.add(
            name, sample,
            no_value(fmt::format("the flow is too short, or the volume too small: up to t = {:g}, "
                                 "{} does not rise through 0.3, and ends at {:.3g}",
                                 end, curve_name, last)));
        return;
    }
    const double scale = std::pow(time->value, power);
    const double derivative = power * scale / time->value;
    Estimate& estimate =
        analysis.add(name, sample, sample.estimate(time->mapped(scale, derivative))).estimate;
    const double bias = error_of_steps(kind, t2E, time->value);
    if (estimate.uncertainty && 2 * bias > sample.error(*time)) {
        estimate.distrust();
        analysis.result.warnings.push_back(fmt::format(
            "the flow's times are so far apart that {} may be off by {:.1g}: lower its step", name,
            derivative * bias));
    }
    const double radius = std::sqrt(8 * time->value);
    if (const int box = analysis.box_size(); box > 0 && 2 * radius > box) {
        analysis.result.warnings.push_back(
            fmt::format("{} is distorted by the volume: the flow smooths over a radius of {:.1f}, "
                        "in a box of {}",
                        name, radius, box));
    }
}

void add_energy_slices(MeasuredAnalysis& analysis, const Sample& sample) {
    const MeasuredField& model = *sample.fields().front();
    if (model.energy_slices.empty()) return;
    analysis.result.bulk = analysis.options.bulk(model.energy_slices.size());
    const double end = model.flow_time.back();
    Curve curve{"t2E_slices", {}};
    for (std::size_t t = 0; t < model.energy_slices.size(); ++t) {
        const auto energy = sample.mean([t](const MeasuredField& f) { return f.energy_slices[t]; });
        curve.points.push_back({static_cast<double>(t), sample.estimate(end * end * energy)});
    }
    analysis.result.curves.push_back(std::move(curve));
}

}  // namespace

void analyse_flow(MeasuredAnalysis& analysis) {
    const Sample sample = analysis.like_the_last(
        "flow times", [](const MeasuredField& f) { return !f.flow_time.empty(); }, have_same_flow);
    if (sample.fields().empty()) return;
    const std::vector<double>& times = sample.fields().front()->flow_time;
    std::vector<FlowValue> t2E;
    Curve curve{"t2E", {}};
    for (std::size_t i = 0; i < times.size(); ++i) {
        const double t = times[i];
        t2E.push_back(
            {t, t * t * sample.mean([i](const MeasuredField& f) { return f.energy[i]; })});
        curve.points.push_back({t, sample.estimate(t2E.back().y)});
    }
    analysis.result.curves.push_back(std::move(curve));
    add_energy_slices(analysis, sample);
    const auto itself = [](const std::vector<FlowValue>& values) { return values; };
    add_scale(analysis, sample, {"t0", 1, "t^2 E", itself}, t2E);
    add_scale(analysis, sample, {"w0", 0.5, "t d/dt t^2 E", logarithmic_slope}, t2E);

    const Observable charge = sample.mean(&MeasuredField::charge);
    const Observable square =
        sample.mean([](const MeasuredField& f) { return f.charge * f.charge; });
    analysis.add("charge", sample, sample.estimate(charge)).flow_time = times.back();
    analysis.add("charge_squared", sample, sample.estimate(square)).flow_time = times.back();
    if (times.back() < 1) {
        analysis.result.warnings.push_back(fmt::format(
            "at the flow time {:g} the charge is mostly noise from short distances; flow to t0 or "
            "further",
            times.back()));
    }
}

}  // namespace pfhmc
