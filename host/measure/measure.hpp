// Observables of a gauge field. docs/measurements.md defines them.
#pragma once

#include <functional>

#include "host/engine.hpp"
#include "host/measure/correlators.hpp"
#include "host/measure/flow.hpp"
#include "host/records.hpp"

namespace pfhmc {

/// With the config's action, solver and seed. `progress` gets the fraction done, and may throw.
Measurements measure(Engine& engine, const Config& config, const MeasureRequest& request,
                     std::int64_t trajectory, const std::function<void(double)>& progress = {});

/// One for each measurement that failed, and one if rounding kept a solve far from its tolerance.
std::vector<std::string> measurement_warnings(const Measurements& measurements);

/// A warning for each quark whose polynomials act on eigenvalues beyond 2μ.
std::vector<std::string> ellipse_warnings(Engine& engine, const Config& config,
                                          const std::function<void(double)>& progress = {});

}  // namespace pfhmc
