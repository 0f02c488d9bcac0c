#include "host/action/rank_plan.hpp"

#include "kernels/lattice/lattice.hpp"

namespace pfhmc {

RankPlan plan_ranks(const Config& config, int ranks, Backend backend) {
    const FieldCounts fields = fields_needed(config);
    const Extents grid = choose_grid(config.lattice, ranks, config.machine.grid, fields.multigrid);
    const FieldSizes sizes(Decomposition(config.lattice, grid, 0, memory_layout(backend),
                                         fields.halo_depth, fields.multigrid));
    Extents local{};
    for (int mu = 0; mu < 4; ++mu) local[mu] = config.lattice[mu] / grid[mu];
    return {grid, local, sizes, sizes.total(fields)};
}

}  // namespace pfhmc
