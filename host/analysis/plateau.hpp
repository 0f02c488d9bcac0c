// A constant fitted to an effective mass, and the choice of its window.
#pragma once

#include <map>
#include <optional>

#include "host/analysis/sample.hpp"

namespace pfhmc {

class Plateau {
public:
    /// By the distance from the source, where the mass is defined.
    using Masses = std::map<std::int64_t, Observable>;
    static constexpr std::int64_t fewest_points = 3;

    Plateau(const Sample& sample, Masses masses);

    /// Whether the mass is defined all through the window.
    bool covers(const Interval& window) const;
    /// The mean with the weights 1/error². Its fluctuations hold the points' correlations.
    Observable fit(const Interval& window) const;
    /// Whether neither the first point nor the first half differs from the rest.
    bool is_flat(const Interval& window) const;
    /// Within `limits`, and up to the first point that is not defined.
    std::optional<Interval> find(Interval limits) const;

private:
    const Sample& sample_;
    Masses masses_;
    std::map<std::int64_t, double> weights_;
};

}  // namespace pfhmc
