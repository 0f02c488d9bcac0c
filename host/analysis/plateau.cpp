#include "host/analysis/plateau.hpp"

#include <algorithm>
#include <cmath>

namespace pfhmc {
namespace {

/// The accuracy of a mass from a solver's correlators. Smaller errors and differences are rounding.
constexpr double mass_resolution = 1e-10;

}  // namespace

Plateau::Plateau(const Sample& sample, Masses masses)
    : sample_(sample), masses_(std::move(masses)) {
    for (const auto& [t, mass] : masses_) {
        weights_[t] = std::pow(std::max(sample_.error(mass), mass_resolution), -2);
    }
}

bool Plateau::covers(const Interval& window) const {
    return window.first <= window.last &&
           std::distance(masses_.lower_bound(window.first), masses_.upper_bound(window.last)) ==
               window.size();
}

Observable Plateau::fit(const Interval& window) const {
    Observable sum = 0 * masses_.at(window.first);
    double norm = 0;
    for (std::int64_t t = window.first; t <= window.last; ++t) {
        sum = sum + weights_.at(t) * masses_.at(t);
        norm += weights_.at(t);
    }
    return (1 / norm) * sum;
}

bool Plateau::is_flat(const Interval& window) const {
    if (window.first == window.last) return true;
    // A difference that is significant but far below the result's error does no harm.
    const double harmless = std::max(sample_.error(fit(window)) / 2, mass_resolution);
    const auto is_level = [&](std::int64_t split) {
        const Observable step = fit({window.first, split - 1}) - fit({split, window.last});
        return std::abs(step.value) <= std::max(2 * sample_.error(step), harmless);
    };
    return is_level(window.first + 1) && is_level((window.first + window.last + 1) / 2);
}

std::optional<Interval> Plateau::find(Interval limits) const {
    while (limits.last >= limits.first && !covers(limits)) --limits.last;
    const std::int64_t latest = limits.last - fewest_points + 1;
    for (std::int64_t first = limits.first; first <= latest; ++first) {
        if (!is_flat({first, limits.last})) continue;
        // Excited states have just sunk to two errors here. Going on by a third of the way so far
        // takes them well below one.
        return Interval{std::min(first + (first + 2) / 3, latest), limits.last};
    }
    return std::nullopt;
}

}  // namespace pfhmc
