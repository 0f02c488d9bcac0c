// The price of a run on another lattice, from a finished one.
#pragma once

#include "host/analysis/summary.hpp"
#include "host/planning/trajectory_price.hpp"

namespace pfhmc {

struct Bracketed {
    double value = 0, low = 0, high = 0;

    Bracketed times(double factor) const { return {factor * value, factor * low, factor * high}; }
};

/// A number that the result rests on.
struct EstimateInput {
    std::string name;
    double value;
    bool is_measured;
    std::string source;
};

struct PlannedRun {
    Extents lattice{};
    int ranks = 1;
    int ranks_per_node = 1;
    std::int64_t fields = 1;  ///< independent ones
};

struct RunEstimate {
    Config config;  ///< on the new lattice, with scaled steps
    Extents grid{};
    std::size_t memory_bytes = 0;  ///< of one rank
    double n_mat = 0;
    Bracketed seconds_per_trajectory{}, node_hours{};
    double trajectories = 0;
    double disk_bytes = 0;
    int nodes = 1;
    std::vector<EstimateInput> inputs{};
    std::vector<std::string> warnings{};
};

/// The chosen config of a run on that lattice, still with its own steps. Throws InputError for
/// extents that a config cannot have.
Config on_lattice(const Config& chosen, const Extents& lattice);

/// `chosen` is the stream's config. Throws InputError.
RunEstimate estimate_run(const Stream& stream, const Config& chosen, const PlannedRun& planned,
                         const MachineSpeeds& speeds);

}  // namespace pfhmc
