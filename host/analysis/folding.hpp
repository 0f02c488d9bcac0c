// A meson's correlators over a few neighbouring distances d from the source, summed over sources
// and both directions. With open boundaries a source and direction count only if all those sinks
// lie in the bulk.
#pragma once

#include "host/analysis/sample.hpp"

namespace pfhmc {

/// Gives a field's sources of one meson.
using Channel = std::function<const std::vector<SourceCorrelators>&(const MeasuredField&)>;

/// With fewer, errors are too uncertain to tell a plateau from a slope.
inline constexpr std::size_t fewest_for_plateau = 5;

class Folding {
public:
    Folding(const Sample& sample, const Channel& channel, const std::optional<Interval>& bulk,
            const Interval& distances);

    /// Whether enough fields have such sinks for an error to hold.
    bool is_usable() const;

    Observable pion(std::int64_t d) const { return folded(d, &SourceCorrelators::pion, 1); }
    Observable axial(std::int64_t d) const { return folded(d, &SourceCorrelators::axial, -1); }

    /// ln C(d)/C(d + 1) of a single state: C is cosh m(T/2 − d), or sinh m(R − d) for an open
    /// boundary at the distance R (arXiv:1206.2809). It rises with m.
    double decay(double m, std::int64_t d) const;
    /// What pion(d) would be for a single state that is exp(−md) on an endless lattice.
    Observable single_state(double m, std::int64_t d) const;

private:
    using Ray = std::pair<const SourceCorrelators*, int>;

    std::vector<Ray> rays(const MeasuredField& field) const;
    /// T/2, or R.
    std::int64_t mirror_of(const Ray& ray) const;
    /// The factor by which a mirror at this distance from the sink changes the correlator.
    double image(double m, std::int64_t distance) const;
    Observable mean_over_rays(const std::function<double(const Ray&)>& of) const;
    Observable folded(std::int64_t d, std::vector<double> SourceCorrelators::*correlator,
                      int parity) const;

    const Sample& sample_;
    const Channel& channel_;
    std::int64_t slices_;
    std::optional<Interval> bulk_;
    Interval distances_;
    std::size_t contributors_ = 0;
    std::map<std::int64_t, double> mirrors_;  ///< the weight of each T/2 or R
};

}  // namespace pfhmc
