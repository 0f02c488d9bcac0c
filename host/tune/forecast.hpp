// The acceptance and the cost of any schedule, from surveys of its terms. docs/forecast.md has the
// derivation.
#pragma once

#include <map>
#include <span>

#include "host/tune/survey.hpp"
#include "integrators/schedule.hpp"

namespace pfhmc {

/// erfc((variance / 8)^½), for the variance of ΔH.
double acceptance_at(double variance);

struct Forecast {
    double variance = 0;  ///< the variance of ΔH
    Price price;          ///< for one trajectory
    double gauge_forces = 0;
};

/// The greatest h·ω at which the scheme follows an oscillator without blowing up.
double stability_limit(Scheme scheme);

/// What real trajectories have added to the surveys.
struct SafetyFactors {
    /// Multiplies every variance.
    double scale = 1;
    /// By term: a top frequency to assume, where the surveys found less.
    std::map<std::size_t, double> top_frequencies;
    /// The variance from loose solves.
    double noise = 0;
};

class Forecaster {
public:
    /// From surveys of the same terms, the gauge term first.
    Forecaster(std::vector<Survey> surveys, double length, SafetyFactors safety = {});

    Forecast operator()(std::span<const TermIntegration> terms) const;
    /// The error of the variance, relative to it: the surveys' scatter, and that of the fits.
    double relative_error(std::span<const TermIntegration> terms) const;
    /// The fewest steps that keep clear of the integrator's instability.
    int fewest_steps(std::size_t term, Scheme scheme) const;
    /// The safety factors after trajectories with this schedule gave ΔH too large a variance. A
    /// spike is blamed on the term that is nearest to its instability, if any is near.
    SafetyFactors after_excess(std::span<const TermIntegration> terms, double variance,
                               bool is_spike) const;

    /// Means over the surveys, but the greatest top frequency.
    const std::vector<TermSurvey>& terms() const { return mean_.terms; }

    /// Ω of Ṡ = p·F, as the root of Var S̈ / Var Ṡ.
    double frequency(std::size_t term) const;

private:
    /// The steps at which the term's stiffest mode would turn unstable.
    double critical_steps(std::size_t term, Scheme scheme) const;
    /// The variance of ΔH that no power of h describes, and that takes over at long steps.
    double resonance(std::size_t term, const TermIntegration& integration) const;
    /// The variance of ΔH from the beats of this term's kicks with those of the terms before it.
    double beats(std::size_t term, std::span<const TermIntegration> terms) const;
    /// The sum of these two.
    double from_fits(std::size_t term, std::span<const TermIntegration> terms) const;
    double variance(std::span<const TermIntegration> terms, const Schedule& schedule) const;

    std::vector<Survey> surveys_;
    Survey mean_;
    double length_;
    SafetyFactors safety_;
};

}  // namespace pfhmc
