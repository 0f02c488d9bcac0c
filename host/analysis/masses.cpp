// The pion's mass and the PCAC mass, from correlators by their distance d from the source.
#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <map>

#include "host/analysis/measured_analysis.hpp"
#include "host/analysis/plateau.hpp"

namespace pfhmc {
namespace {

/// With fewer, errors are too uncertain to tell a plateau from a slope.
constexpr std::size_t fewest_for_plateau = 5;

/// The correlators over a few neighbouring distances, summed over sources and both directions.
/// With open boundaries a source and direction count only if all those sinks lie in the bulk.
class Folding {
public:
    Folding(const Sample& sample, const std::optional<Interval>& bulk, const Interval& distances)
        : sample_(sample),
          slices_(std::ssize(sample.fields().front()->sources.front().pion)),
          bulk_(bulk),
          distances_(distances) {
        for (const MeasuredField* field : sample.fields()) {
            const std::vector<Ray> all = rays(*field);
            contributors_ += all.empty() ? 0 : 1;
            for (const auto& [source, direction] : all) {
                const std::int64_t to_boundary =
                    direction > 0 ? slices_ - 1 - source->time : source->time;
                mirrors_[bulk_ ? to_boundary : slices_ / 2] +=
                    1.0 / static_cast<double>(field->sources.size());
            }
        }
    }

    /// Whether enough fields have such sinks for an error to hold.
    bool is_usable() const {
        const std::size_t count = sample_.fields().size();
        return contributors_ >= std::min(count, std::max(fewest_for_plateau, count / 4));
    }

    Observable pion(std::int64_t d) const { return folded(d, &SourceCorrelators::pion, 1); }
    Observable axial(std::int64_t d) const { return folded(d, &SourceCorrelators::axial, -1); }

    /// ln C(d)/C(d + 1) of a single state: C is cosh m(T/2 − d), or sinh m(R − d) for an open
    /// boundary at the distance R (arXiv:1206.2809). It rises with m.
    double decay(double m, std::int64_t d) const {
        const auto images = [&](std::int64_t at) {
            double sum = 0;
            for (const auto& [mirror, weight] : mirrors_) {
                const double exponent = -2 * m * static_cast<double>(mirror - at);
                sum += weight * (bulk_ ? -std::expm1(exponent) : 1 + std::exp(exponent));
            }
            return sum;
        };
        return m + std::log(images(d) / images(d + 1));
    }

private:
    using Ray = std::pair<const SourceCorrelators*, int>;

    std::vector<Ray> rays(const MeasuredField& field) const {
        std::vector<Ray> result;
        for (const SourceCorrelators& source : field.sources) {
            for (const int direction : {1, -1}) {
                const auto counts = [&](std::int64_t d) {
                    if (!bulk_) return 2 * d <= slices_;
                    const std::int64_t sink = source.time + direction * d;
                    return sink >= bulk_->first && sink <= bulk_->last;
                };
                if (counts(distances_.first) && counts(distances_.last))
                    result.emplace_back(&source, direction);
            }
        }
        return result;
    }

    Observable folded(std::int64_t d, std::vector<double> SourceCorrelators::*correlator,
                      int parity) const {
        return sample_.mean([&](const MeasuredField& field) {
            double sum = 0;
            for (const auto& [source, direction] : rays(field)) {
                const std::int64_t sink = (source->time + direction * d + slices_) % slices_;
                sum += (direction > 0 ? 1 : parity) * (source->*correlator).at(sink);
            }
            return sum / static_cast<double>(field.sources.size());
        });
    }

    const Sample& sample_;
    std::int64_t slices_;
    std::optional<Interval> bulk_;
    Interval distances_;
    std::size_t contributors_ = 0;
    std::map<std::int64_t, double> mirrors_;  ///< the weight of each T/2 or R
};

/// The mass at which a single state has the ratio C(d)/C(d + 1), if there is one.
std::optional<Observable> effective_mass(const Folding& folding, std::int64_t d) {
    const Observable here = folding.pion(d);
    const Observable next = folding.pion(d + 1);
    if (!(here.value > 0 && next.value > 0)) return std::nullopt;
    const Observable ratio = here / next;
    const double decay = std::log(ratio.value);
    double low = 1e-4;
    double high = 100;
    if (decay <= folding.decay(low, d) || decay >= folding.decay(high, d)) return std::nullopt;
    for (int halving = 0; halving < 64; ++halving) {
        const double middle = (low + high) / 2;
        (folding.decay(middle, d) < decay ? low : high) = middle;
    }
    const double h = 1e-4 * low;
    const double slope = (folding.decay(low + h, d) - folding.decay(low - h, d)) / (2 * h);
    return ratio.mapped(low, 1 / (slope * ratio.value));
}

/// m = (A(d + 1) − A(d − 1)) / (4 P(d)): bare, and with no improvement of the axial current.
std::optional<Observable> pcac_mass(const Folding& folding, std::int64_t d) {
    const Observable pion = folding.pion(d);
    if (!(pion.value > 0)) return std::nullopt;
    return 0.25 * ((folding.axial(d + 1) - folding.axial(d - 1)) / pion);
}

/// A mass at the distance d, from the correlators at d − `looks_back` to d + 1.
struct MassKind {
    const char* name;
    const char* curve_name;
    std::int64_t looks_back;
    std::optional<Observable> (*at)(const Folding&, std::int64_t);
};

/// Adds the curve of the masses, and their fit over the plateau or over the user's window.
Quantity add_mass(MeasuredAnalysis& analysis, const Sample& sample, const MassKind& kind) {
    const auto& [name, curve_name, looks_back, mass_at] = kind;
    const std::int64_t slices = std::ssize(sample.fields().front()->sources.front().pion);
    Plateau::Masses masses;
    for (std::int64_t d = looks_back; d < slices; ++d) {
        const Folding folding(sample, analysis.result.bulk, {d - looks_back, d + 1});
        if (!folding.is_usable()) continue;
        if (const auto mass = mass_at(folding, d)) masses[d] = *mass;
    }
    Curve curve{curve_name, {}};
    for (const auto& [d, mass] : masses) {
        curve.points.push_back({static_cast<double>(d), sample.estimate(mass)});
    }
    analysis.result.curves.push_back(std::move(curve));

    const Plateau plateau(sample, masses);
    const std::optional<Interval>& given = analysis.options.fit_window;
    std::optional<Interval> window;
    std::string reason;
    if (given) {
        if (plateau.covers(*given)) window = given;
        reason = fmt::format("its effective mass is not defined all through {}:{}", given->first,
                             given->last);
    } else if (sample.fields().size() < fewest_for_plateau) {
        reason = fmt::format("finding a plateau takes {} measurements", fewest_for_plateau);
    } else {
        // At the source itself the correlators have contact terms.
        const auto first = masses.upper_bound(looks_back);
        if (first != masses.end()) window = plateau.find({first->first, masses.rbegin()->first});
        reason = fmt::format(
            "its effective mass has no plateau of {} points: the time extent is too short, or the "
            "correlator too noisy",
            Plateau::fewest_points);
    }
    Quantity& quantity = analysis.add(
        name, sample, window ? sample.estimate(plateau.fit(*window)) : no_value(reason));
    quantity.fit_window = window;
    if (const double kappa = sample.fields().front()->kappa; kappa > 0) quantity.kappa = kappa;
    if (given && window && !plateau.is_flat(*window)) {
        quantity.estimate.distrust();
        analysis.result.warnings.push_back(fmt::format(
            "the effective mass of {} is not flat in the window that was given", kind.name));
    }
    if (!given && window && window->size() == Plateau::fewest_points) {
        quantity.estimate.distrust();
        analysis.result.warnings.push_back(fmt::format(
            "the plateau of {} is only its last {} points, so excited states may be left in it",
            kind.name, Plateau::fewest_points));
    }
    return quantity;
}

/// The masses do not feel its size, by which replicas can differ too.
void add_correlator(MeasuredAnalysis& analysis, const Sample& sample) {
    const std::int64_t slices = std::ssize(sample.fields().front()->sources.front().pion);
    Curve curve{"pion", {}};
    for (std::int64_t d = 0; 2 * d <= slices; ++d) {
        const Observable both_ways = Folding(sample, std::nullopt, {d, d}).pion(d);
        curve.points.push_back({static_cast<double>(d), sample.estimate(0.5 * both_ways)});
    }
    analysis.result.curves.push_back(std::move(curve));
}

void add_pion(MeasuredAnalysis& analysis, const Sample& sample) {
    Quantity mass = add_mass(analysis, sample, {"m_pi", "effective_mass", 0, effective_mass});
    const int box = analysis.box_size();
    mass.name = "m_pi_L";
    Estimate& product = mass.estimate;
    if (product.value) *product.value *= box;
    if (product.uncertainty) product.uncertainty->error *= box;
    if (!product.value) product = no_value("m_pi has none");
    if (box == 0) product = no_value("the folder does not state its lattice");
    analysis.result.quantities.push_back(mass);
}

}  // namespace

void analyse_correlators(MeasuredAnalysis& analysis) {
    const auto has_pion = [](const MeasuredField& f) { return !f.sources.empty(); };
    const auto alike = [](const MeasuredField& a, const MeasuredField& b) {
        return a.kappa == b.kappa && a.mu == b.mu &&
               a.sources.front().pion.size() == b.sources.front().pion.size();
    };
    const Sample sample = analysis.like_the_last("values of kappa", has_pion, alike);
    if (sample.fields().empty()) return;
    const MeasuredField& model = *sample.fields().back();
    if (analysis.is_open())
        analysis.result.bulk = analysis.options.bulk(model.sources.front().pion.size());
    add_pion(analysis, sample);
    if (!analysis.is_open()) add_correlator(analysis, sample);

    const Sample with_axial = analysis.sample([&](const MeasuredField& f) {
        return has_pion(f) && alike(f, model) && !f.sources.front().axial.empty();
    });
    if (with_axial.fields().empty()) return;
    add_mass(analysis, with_axial, {"m_pcac", "pcac_mass", 1, pcac_mass});
}

}  // namespace pfhmc
