#include "host/analysis/meson.hpp"

#include <fmt/format.h>

#include <cmath>

#include "host/analysis/plateau.hpp"

namespace pfhmc {
namespace {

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
    const std::string& name;
    const std::string& curve_name;
    std::int64_t looks_back;
    std::optional<Observable> (*at)(const Folding&, std::int64_t);
};

Plateau::Masses masses_by_distance(const MeasuredAnalysis& analysis, const Sample& sample,
                                   const Channel& channel, const MassKind& kind) {
    const std::int64_t slices = std::ssize(channel(*sample.fields().front()).front().pion);
    Plateau::Masses masses;
    for (std::int64_t d = kind.looks_back; d < slices; ++d) {
        const Folding folding(sample, channel, analysis.result.bulk, {d - kind.looks_back, d + 1});
        if (!folding.is_usable()) continue;
        if (const auto mass = kind.at(folding, d)) masses[d] = *mass;
    }
    return masses;
}

/// Adds the curve of the masses, and their fit over the plateau or over the user's window.
Quantity add_mass(MeasuredAnalysis& analysis, const Sample& sample, const Meson& meson,
                  const MassKind& kind) {
    const Plateau::Masses masses = masses_by_distance(analysis, sample, meson.channel, kind);
    if (!kind.curve_name.empty()) {
        Curve curve{kind.curve_name, {}};
        for (const auto& [d, mass] : masses)
            curve.points.push_back({static_cast<double>(d), sample.estimate(mass)});
        analysis.result.curves.push_back(std::move(curve));
    }

    const Plateau plateau(sample, masses);
    const auto& known = analysis.options.known_windows;
    const std::optional<Interval> given =
        known.contains(kind.name) ? known.at(kind.name) : analysis.options.fit_window;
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
        const auto first = masses.upper_bound(kind.looks_back);
        if (first != masses.end()) window = plateau.find({first->first, masses.rbegin()->first});
        reason = fmt::format(
            "its effective mass has no plateau of {} points: the time extent is too short, or the "
            "correlator too noisy",
            Plateau::fewest_points);
    }
    Quantity& quantity = window ? analysis.add_kept(kind.name, sample, plateau.fit(*window))
                                : analysis.add(kind.name, sample, no_value(reason));
    quantity.fit_window = window;
    const auto& [first, second] = meson.quarks;
    if (first.kappa > 0 && first == second)
        std::tie(quantity.kappa, quantity.mu) = std::tie(first.kappa, first.mu);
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

/// The correlator over that of a single state of this mass, fitted over the window.
Observable amplitude(const MeasuredAnalysis& analysis, const Sample& sample, const Meson& meson,
                     const Observable& mass, const Interval& window) {
    const Sample all = analysis.sample([](const MeasuredField&) { return true; });
    Plateau::Masses logarithms;
    for (std::int64_t d = window.first; d <= window.last; ++d) {
        const Folding folding(sample, meson.channel, analysis.result.bulk, {d, d + 1});
        const auto state = [&](double m) { return folding.single_state(m, d); };
        const Observable ratio = folding.pion(d) / state(mass.value);
        const double h = 1e-4 * mass.value;
        const double slope =
            std::log(state(mass.value + h).value / state(mass.value - h).value) / (2 * h);
        logarithms[d] = all.widened(ratio.mapped(std::log(ratio.value), 1 / ratio.value), sample) -
                        mass.mapped(0, slope);
    }
    const Observable fit = Plateau(all, logarithms).fit(window);
    return fit.mapped(std::exp(fit.value), std::exp(fit.value));
}

}  // namespace

Quantity add_meson_mass(MeasuredAnalysis& analysis, const Sample& sample, const Meson& meson) {
    return add_mass(analysis, sample, meson, {meson.mass, meson.mass_curve, 0, effective_mass});
}

void add_pcac_mass(MeasuredAnalysis& analysis, const Sample& sample, const Meson& meson) {
    add_mass(analysis, sample, meson, {meson.pcac_mass, meson.pcac_curve, 1, pcac_mass});
}

void add_decay_constant(MeasuredAnalysis& analysis, const Sample& sample, const Meson& meson) {
    const ValenceQuark& a = meson.quarks[0];
    const ValenceQuark& b = meson.quarks[1];
    if (a.kappa == 0) return;
    if (a.mu * b.mu < 0) {
        analysis.add(meson.decay_constant, sample,
                     no_value("opposite twists give it no Ward identity"));
        return;
    }
    const bool is_twisted = a.mu != 0 && b.mu != 0;
    std::vector inputs{meson.mass};
    if (!is_twisted) inputs.push_back(meson.pcac_mass);
    analysis.derive(meson.decay_constant, inputs, [&](const std::vector<Observable>& masses) {
        // The physical correlator, 4κκ′ P, is G²/2m times a single state. The Ward identity gives
        // f m sinh m = 2 m_PCAC G, or (μ + μ′) G at maximal twist.
        const Observable& m = masses[0];
        const Interval window = analysis.result.find(meson.mass)->fit_window.value_or(Interval{});
        const Observable g2 =
            8 * a.kappa * b.kappa * m * amplitude(analysis, sample, meson, m, window);
        const Observable g = g2.mapped(std::sqrt(g2.value), 0.5 / std::sqrt(g2.value));
        const Observable ratio = g / (m * m.mapped(std::sinh(m.value), std::cosh(m.value)));
        return is_twisted ? std::abs(a.mu + b.mu) * ratio : 2 * masses[1] * ratio;
    });
}

}  // namespace pfhmc
