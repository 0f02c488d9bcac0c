// What follows from the measurements along a chain: scales, the charge and masses.
#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "host/analysis/gamma_method.hpp"
#include "host/analysis/sample.hpp"

namespace pfhmc {

struct Quantity {
    std::string name;
    Estimate estimate;
    std::int64_t measurements = 0;
    double spacing = 1;  ///< trajectories between them
    /// Where they apply.
    std::optional<double> flow_time{}, kappa{};
    std::optional<Interval> fit_window{};
    double mu = 0;  ///< the twisted mass that goes with `kappa`
};

struct CurvePoint {
    double t;
    Estimate estimate;
};

struct Curve {
    std::string name;
    std::vector<CurvePoint> points;
};

struct MeasuredSummary {
    std::int64_t measurements = 0;
    bool reweighted = false;
    std::optional<Interval> bulk;  ///< with open boundaries, the time slices that count
    std::vector<Quantity> quantities;
    std::vector<Curve> curves;
    std::vector<std::string> warnings;
    /// The scales and masses that have a value, with their fluctuations on one timeline.
    std::map<std::string, Observable> observables{};
    Timeline timeline{};
    /// At the flow time of the charge. It is not among the quantities, since t0 says the same.
    std::optional<Estimate> flowed_energy{};

    const Quantity* find(const std::string& name) const;
};

/// The streams are replicas. If any field has a weight, all means are reweighted.
MeasuredSummary summarize_measurements(std::span<const Stream> streams,
                                       const AnalysisOptions& options);

}  // namespace pfhmc
