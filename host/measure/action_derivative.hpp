// The derivative of the action by a bare quark mass, m = 1/2κ − 4.
#pragma once

#include "host/config/config.hpp"
#include "solvers/workspace.hpp"

namespace pfhmc {

struct ActionDerivative {
    double value = 0;
    double highest_floor = 0;  ///< as Inverter has it
};

/// An unbiased estimate of ∂S/∂m = −2κ Re tr D⁻¹, summed over the flavours of an entry of `quarks`
/// and with no regulator, on the links that the workspace's operator has. Each noise vector takes
/// two solves, and then calls `solved`.
ActionDerivative estimate_action_derivative(Workspace& workspace, const Config& config,
                                            const QuarkConfig& quark, std::int64_t trajectory,
                                            int sources, const std::function<void()>& solved);

}  // namespace pfhmc
