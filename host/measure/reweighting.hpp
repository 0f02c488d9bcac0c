// The weight that takes a chain with twisted masses to the action without them.
#pragma once

#include <functional>

#include "host/config/config.hpp"
#include "solvers/workspace.hpp"

namespace pfhmc {

struct Weight {
    double value = 1;
    double highest_floor = 0;  ///< as Inverter has it
};

/// An unbiased estimate of Π det[K (K + 2m²) / (K + m²)²] over the config's regulated doublets, on
/// the links that the workspace's operator has. `solved` is called after each of a doublet's
/// `sources` noise vectors.
Weight estimate_weight(Workspace& workspace, const Config& config, std::int64_t trajectory,
                       int sources, const std::function<void()>& solved = {});

}  // namespace pfhmc
