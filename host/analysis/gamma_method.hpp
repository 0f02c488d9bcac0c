// Errors of means over a Markov chain: the Γ method with automatic windowing (U. Wolff,
// hep-lat/0306017). The time is O(N log N), however strong the correlation.
#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <vector>

namespace pfhmc {

struct Uncertainty {
    double error = 0;
    double tau_int = 0.5;  ///< ½ without correlation, and never less
    double tau_int_error = 0;
    std::int64_t window = 0;  ///< the last lag summed
    bool reliable = false;    ///< the series is at least 50 τ_int long
    /// Of several replicas: the chance that they scatter this much or more (Wolff's Q).
    std::optional<double> agreement{};
};

/// What is present is finite.
struct Estimate {
    std::optional<double> value;             ///< absent for no data, an overflow or x/0
    std::optional<Uncertainty> uncertainty;  ///< absent too for a single measurement
    std::string reason{};                    ///< why there is no value, where that is not plain

    void distrust() {
        if (uncertainty) uncertainty->reliable = false;
    }
};

/// The lengths of the independent chains that a series is made of; none for a single chain.
/// Fluctuations are taken about each chain's own mean.
using Replicas = std::span<const std::size_t>;

/// ⟨x⟩.
Estimate estimate_mean(std::span<const double> x);
Estimate estimate_mean(std::span<const double> x, Replicas replicas);

/// ⟨x⟩/⟨y⟩ for two series of one length, with the correlation between them.
Estimate estimate_ratio(std::span<const double> x, std::span<const double> y);
Estimate estimate_ratio(std::span<const double> x, std::span<const double> y, Replicas replicas);

/// Any function of means. `delta` holds each measurement's contribution to the value's deviation,
/// and sums to zero.
Estimate estimate_derived(double value, std::vector<double> delta, Replicas replicas = {});

}  // namespace pfhmc
