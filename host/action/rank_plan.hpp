// How a config would lie on so many ranks, known without a device.
#pragma once

#include "host/action/term_plan.hpp"

namespace pfhmc {

struct RankPlan {
    Extents grid, local;
    FieldSizes sizes;
    std::size_t memory;  ///< the bytes of one rank
};

/// Throws InputError if the lattice cannot be split so.
RankPlan plan_ranks(const Config& config, int ranks, Backend backend);

}  // namespace pfhmc
