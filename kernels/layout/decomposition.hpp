// How the lattice is spread over SIMD lanes and ranks. Pure arithmetic: no device is needed.
//
// Each axis is first cut into lanes[μ] equal parts, and every part into grid[μ] blocks. A rank
// holds the same block of each part, one in each lane of its vectors. So neighbours are in the same
// lane, on this rank or the next, except where a move leaves the whole grid: there the lanes
// rotate. A GPU has one lane. Lanes that no part needs repeat lane 0, and are left out of sums.
#pragma once

#include <optional>
#include <string>

#include "kernels/layout/link_store.hpp"
#include "kernels/recurrences/gcr_shape.hpp"
#include "kernels/site/geometry.hpp"
#include "kernels/types.hpp"

namespace pfhmc {

/// A backend's fields hold `lanes` sites in an element, and elements in tiles of `tile`.
struct MemoryLayout {
    int lanes = 1;
    int tile = 1;
    int fixed_link_bytes = 16;  ///< the size of a 16-bit link

    int whole_tiles(int elements) const { return (elements + tile - 1) / tile * tile; }
};

inline constexpr MemoryLayout gpu_layout{1, 32};

/// Such as "16×16×16×32".
std::string to_string(const Extents& extents);

/// The blocks and the basis of multigrid. Each lane of a rank holds an even number of blocks along
/// each axis.
struct CoarseShape {
    /// How many directions the two Krylov methods keep.
    static constexpr int outer_depth = 10;
    static constexpr int inner_depth = GcrShape::depth;
    /// The parts of a column of the coarse operator: eight hops, H within the block, and A.
    static constexpr int most_parts = 10;

    Extents block;  ///< even extents
    int vectors;    ///< a multiple of 6

    /// A sum over a block is taken in pieces of so many sites. That keeps a GPU's threads short,
    /// and a CPU's operands in the cache.
    static int sites_in_piece(const MemoryLayout& layout) { return layout.tile > 1 ? 16 : 32; }
    /// The elements for each coarse site that hold such pieces: those of two columns.
    int partial_sums(const MemoryLayout& layout) const {
        return 2 * most_parts * (vectors / 6) *
               static_cast<int>((volume(block) - 1) / sites_in_piece(layout) + 1);
    }
};

/// Whether these blocks let the lattice run on every power of two up to 512 ranks, as far as each
/// rank keeps 8⁴ sites.
bool leaves_usual_ranks(const Extents& lattice, const Extents& block);
/// It depends on the lattice alone, since the chain must not depend on the ranks.
Extents default_block(const Extents& lattice);

/// Fills in the extents of the block that are 0. Throws InputError if the lattice cannot be cut so.
CoarseShape settle_shape(const Extents& lattice, CoarseShape wanted);

/// The grid with the least surface, or `wanted` once checked. Throws InputError, with the nearest
/// rank counts that work, unless every local extent is even, or with a shape holds whole pairs of
/// its blocks.
Extents choose_grid(const Extents& lattice, int ranks, const std::optional<Extents>& wanted,
                    const std::optional<CoarseShape>& shape = {});

struct Decomposition {
    Decomposition(const Extents& lattice, const Extents& grid, int rank, const MemoryLayout& layout,
                  int halo_depth = 1, const std::optional<CoarseShape>& shape = {});

    Extents lattice;
    Extents grid;
    Extents position;  ///< this rank's place in the grid
    MemoryLayout layout;
    Extents lanes;
    Extents block;
    int halo_depth;  ///< the depth for gauge fields

    bool is_split(int mu) const { return grid[mu] > 1; }
    int neighbour(int direction) const;
    Extents lane_coordinates(int lane) const;
    /// The block with its layers of ghosts on each split side.
    Extents padded_block() const;
    /// With one site for each so many.
    Decomposition coarsened(const Extents& sites) const;
    OwnedSites owned_sites() const;
    Geometry geometry(TimeBoundary boundary) const;
};

}  // namespace pfhmc
