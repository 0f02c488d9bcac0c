// The order in which threads visit the sites of one hop, or of two hops in a row.
#pragma once

#include <vector>

#include "kernels/device.hpp"

namespace pfhmc::cpu {

/// The block is cut into columns of this many sites in y and z, and each is swept along t.
struct Tile {
    int y, z;
};

struct Visit {
    unsigned index : 31;
    unsigned second : 1;  ///< whether it is for the second hop of the pair
};

struct Sweep {
    /// For each thread. A site of the second hop comes soon after the last of its neighbours.
    std::vector<std::vector<Visit>> shares;
    /// Sites of the second hop with neighbours in several shares, for when all are done.
    std::vector<int> seams;
};

/// The tiles that are worth timing for a hop over so many elements; the whole plane comes first.
std::vector<Tile> candidate_tiles(const Geometry& geometry, int elements);

/// `first` has the given parity. Every neighbour of a site in `second` must be in `first`.
Sweep plan_sweep(const Geometry& geometry, int parity, const Sites& first, const Sites& second,
                 int threads, const Tile& tile);

}  // namespace pfhmc::cpu
