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
    bool reliable = false;  ///< the series is at least 50 τ_int long, and a replica 10 on average
    /// With several replicas, this is the chance that sound ones scatter this much or more.
    std::optional<double> agreement{};
};

/// What is present is finite.
struct Estimate {
    std::optional<double> value;             ///< absent for no data, an overflow or x/0
    std::optional<Uncertainty> uncertainty;  ///< absent too for a single measurement
    std::string reason{};                    ///< why there is no value, where that is not plain

    bool is_reliable() const { return uncertainty && uncertainty->reliable; }
    void distrust() {
        if (uncertainty) uncertainty->reliable = false;
    }
};

/// The lengths of the independent chains that a series is made of; none for a single chain.
/// Fluctuations are taken about the mean of them all.
using Replicas = std::span<const std::size_t>;

/// When the measurements of a series were made, replica after replica.
struct Timeline {
    std::vector<std::int64_t> trajectories;  ///< they rise within a replica, and none is negative
    std::vector<std::size_t> lengths;        ///< none is 0

    /// Does nothing for an empty replica. Throws std::invalid_argument for other numbers.
    void add_replica(std::span<const std::int64_t> numbers);
    /// The same, but measurements whose numbers are not such count as consecutive.
    void add_replica(std::span<const std::int64_t> numbers, std::size_t count);
};

/// ⟨x⟩.
Estimate estimate_mean(std::span<const double> x);
Estimate estimate_mean(std::span<const double> x, Replicas replicas);

/// ⟨x⟩/⟨y⟩ for two series of one length, with the correlation between them.
Estimate estimate_ratio(std::span<const double> x, std::span<const double> y);
Estimate estimate_ratio(std::span<const double> x, std::span<const double> y, Replicas replicas);

/// Any function of means. `delta` holds each measurement's contribution to the value's deviation,
/// and sums to zero.
Estimate estimate_derived(double value, std::vector<double> delta, Replicas replicas = {});

/// ⟨x⟩, and each measurement's deviation from it in place of x.
double subtract_mean(std::span<double> x);

/// As estimate_derived(), for measurements at any distances.
/// τ_int and the window are in trajectories.
Estimate estimate_in_time(double value, std::vector<double> delta, const Timeline& timeline);
/// That with no `agreement`, which takes most of the time.
Estimate estimate_error(double value, std::vector<double> delta, const Timeline& timeline);

}  // namespace pfhmc
