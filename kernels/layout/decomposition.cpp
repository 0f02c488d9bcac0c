#include "kernels/layout/decomposition.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <bit>
#include <tuple>
#include <vector>

#include "kernels/errors.hpp"

namespace pfhmc {
namespace {

using Shape = std::optional<CoarseShape>;

/// Every way to cut the extents into at most `most` pieces of even extents, in blocks if there are
/// any.
std::vector<Extents> even_cuts(const Extents& extents, std::int64_t most, const Shape& shape) {
    std::vector<Extents> cuts{{1, 1, 1, 1}};
    for (int mu = 0; mu < 4; ++mu) {
        std::vector<Extents> longer;
        for (Extents cut : cuts) {
            for (; cut[mu] <= extents[mu] / 2 && volume(cut) <= most; ++cut[mu]) {
                if (extents[mu] % (2 * cut[mu] * (shape ? shape->block[mu] : 1)) == 0)
                    longer.push_back(cut);
            }
        }
        cuts = std::move(longer);
    }
    return cuts;
}

Extents divided(const Extents& extents, const Extents& cut) {
    return {extents[0] / cut[0], extents[1] / cut[1], extents[2] / cut[2], extents[3] / cut[3]};
}

/// The sites on one face of each axis that is cut.
std::int64_t surface(const Extents& piece, const Extents& cut) {
    std::int64_t sites = 0;
    for (int mu = 0; mu < 4; ++mu) sites += cut[mu] > 1 ? volume(piece) / piece[mu] : 0;
    return sites;
}

/// The most lanes; then the least halo; then the smallest xy plane, which the cache has to hold
/// many of; then the fewest rotations.
Extents choose_lanes(const Extents& local, const Extents& grid, int width, const Shape& shape) {
    const auto cost = [&](const Extents& lanes) {
        const Extents block = divided(local, lanes);
        return std::tuple(-volume(lanes), surface(block, grid), block[0] * block[1], block[2],
                          surface(block, lanes));
    };
    Extents best{1, 1, 1, 1};
    for (const Extents& lanes : even_cuts(local, width, shape)) {
        if (cost(lanes) < cost(best)) best = lanes;
    }
    return best;
}

std::string local_condition(const Shape& shape) {
    return shape ? fmt::format("whole pairs of multigrid's {} blocks", to_string(shape->block))
                 : "even local extents";
}

[[noreturn]] void refuse_ranks(const Extents& lattice, int ranks, const Shape& shape) {
    std::int64_t below = 1;
    std::int64_t above = 0;
    for (const Extents& grid : even_cuts(lattice, std::int64_t{64} * ranks + 2048, shape)) {
        const std::int64_t count = volume(grid);
        if (count < ranks && count > below) below = count;
        if (count > ranks && (above == 0 || count < above)) above = count;
    }
    throw InputError(fmt::format(
        "the lattice {} cannot be split over {} ranks with {}; the nearest {}{}",
        to_string(lattice), ranks, local_condition(shape),
        above == 0 ? fmt::format("count that works is {}", below)
                   : fmt::format("counts that work are {} and {}", below, above),
        shape ? ". Another solver.multigrid.block may fit, and \"method\": \"auto\" needs none"
              : ""));
}

Extents coordinates_in(const Extents& extents, int number) {
    Extents x{};
    for (int mu = 0; mu < 4; ++mu) {
        x[mu] = number % extents[mu];
        number /= extents[mu];
    }
    return x;
}

}  // namespace

std::string to_string(const Extents& extents) {
    return fmt::format("{}×{}×{}×{}", extents[0], extents[1], extents[2], extents[3]);
}

bool leaves_usual_ranks(const Extents& lattice, const Extents& block) {
    // A rank with fewer than 8⁴ sites would mostly wait for its halos.
    const auto usual =
        std::min<std::uint64_t>(512, std::bit_floor<std::uint64_t>(volume(lattice) / 4096));
    std::uint64_t most = 1;
    for (int mu = 0; mu < 4; ++mu)
        most <<= std::countr_zero<unsigned>(lattice[mu] / (2 * block[mu]));
    return most >= usual;
}

Extents default_block(const Extents& lattice) {
    Extents block{};
    for (int mu = 0; mu < 4; ++mu) block[mu] = lattice[mu] >= 16 && lattice[mu] % 8 == 0 ? 4 : 2;
    if (std::ranges::min(lattice) < 24) return block;
    // An extent with a single factor of 2 lets twice as many ranks share its axis. Narrow and wide
    // ones take turns, which keeps the block's volume, and the lattice's odd factors for the ranks.
    bool is_wide = true;
    for (int mu = 3; mu >= 0 && !leaves_usual_ranks(lattice, block); --mu) {
        if (block[mu] != 4) continue;
        is_wide = !is_wide;
        block[mu] = 2;
        for (const int wide : {14, 10, 6}) {
            if (is_wide && lattice[mu] % wide == 0) block[mu] = wide;
        }
    }
    return block;
}

CoarseShape settle_shape(const Extents& lattice, CoarseShape wanted) {
    for (int mu = 0; mu < 4; ++mu) {
        int& extent = wanted.block[mu];
        if (extent == 0) extent = default_block(lattice)[mu];
        if (extent % 2 == 0 && lattice[mu] % (2 * extent) == 0) continue;
        throw InputError(fmt::format(
            "multigrid: the lattice's extent {} is no even number of blocks of an even extent, {}",
            lattice[mu], extent));
    }
    return wanted;
}

Extents choose_grid(const Extents& lattice, int ranks, const std::optional<Extents>& wanted,
                    const Shape& shape) {
    for (const int extent : lattice) {
        if (extent >= 4 && extent % 2 == 0) continue;
        throw InputError(
            fmt::format("lattice: {} needs even extents of 4 or more", to_string(lattice)));
    }
    std::optional<Extents> best;
    // Where grids tie, the first one cuts the slowest axes.
    for (const Extents& grid : even_cuts(lattice, ranks, shape)) {
        if (volume(grid) != ranks) continue;
        if (grid == wanted) return grid;
        if (!best ||
            surface(divided(lattice, grid), grid) < surface(divided(lattice, *best), *best)) {
            best = grid;
        }
    }
    if (!best) refuse_ranks(lattice, ranks, shape);
    if (!wanted) return *best;
    const std::string cause =
        volume(*wanted) == ranks
            ? fmt::format("does not leave {} of {}", local_condition(shape), to_string(lattice))
            : fmt::format("is for {} ranks, but the job has {}", volume(*wanted), ranks);
    throw InputError(fmt::format("machine.grid: {} {}; {} would work", to_string(*wanted), cause,
                                 to_string(*best)));
}

Decomposition::Decomposition(const Extents& lattice, const Extents& grid, int rank,
                             const MemoryLayout& layout, int halo_depth, const Shape& shape)
    : lattice(lattice),
      grid(grid),
      position(coordinates_in(grid, rank)),
      layout(layout),
      lanes(choose_lanes(divided(lattice, grid), grid, layout.lanes, shape)),
      block(divided(divided(lattice, grid), lanes)),
      halo_depth(halo_depth) {}

int Decomposition::neighbour(int direction) const {
    Extents x = position;
    const int axis = direction / 2;
    x[axis] = (x[axis] + (direction % 2 == 0 ? 1 : grid[axis] - 1)) % grid[axis];
    return x[0] + grid[0] * (x[1] + grid[1] * (x[2] + grid[2] * x[3]));
}

Extents Decomposition::lane_coordinates(int lane) const {
    return coordinates_in(lanes, lane < volume(lanes) ? lane : 0);
}

Extents Decomposition::padded_block() const {
    Extents padded = block;
    for (int mu = 0; mu < 4; ++mu) padded[mu] += is_split(mu) ? 2 * halo_depth : 0;
    return padded;
}

Decomposition Decomposition::coarsened(const Extents& sites) const {
    Decomposition coarse = *this;
    coarse.lattice = divided(lattice, sites);
    coarse.block = divided(block, sites);
    return coarse;
}

OwnedSites Decomposition::owned_sites() const {
    OwnedSites owned{lattice, {}};
    for (int mu = 0; mu < 4; ++mu) {
        for (int lane = 0; lane < lanes[mu]; ++lane) {
            const int first = (lane * grid[mu] + position[mu]) * block[mu];
            for (int x = 0; x < block[mu]; ++x) owned.coordinates[mu].push_back(first + x);
        }
    }
    return owned;
}

Geometry Decomposition::geometry(TimeBoundary boundary) const {
    const Extents padded = padded_block();
    // Indices within a rank are 32-bit; this is far more than any device's memory holds.
    if (volume(padded) > (1 << 28)) {
        throw InputError(fmt::format("a block of {} is too large for one rank; use more ranks",
                                     to_string(block)));
    }
    Geometry g{};
    g.half = static_cast<int>(volume(block) / 2);
    g.half_stride = layout.whole_tiles(g.half);
    g.padded_half_stride = layout.whole_tiles(static_cast<int>(volume(padded) / 2));
    g.antiperiodic = boundary == TimeBoundary::Antiperiodic;
    g.open = boundary == TimeBoundary::Open;
    int stride = 1;
    int padded_stride = 1;
    int digit = 1;
    for (int mu = 0; mu < 4; ++mu) {
        g.extent[mu] = block[mu];
        g.lattice[mu] = lattice[mu];
        g.lane_extent[mu] = block[mu] * grid[mu];
        g.origin[mu] = block[mu] * position[mu];
        if (mu < 3) g.by_extent[mu] = Divisor::of(mu == 0 ? block[0] / 2 : block[mu]);
        g.padded_stride[mu] = padded_stride;
        if (is_split(mu)) g.padded_origin += halo_depth * padded_stride;
        for (const int direction : {forwards(mu), backwards(mu)}) {
            const bool forward = direction == forwards(mu);
            g.inner_offset[direction] = forward ? stride : -stride;
            g.wrap_offset[direction] = g.inner_offset[direction] * (1 - block[mu]);
            g.rotation[direction] = lanes[mu] == 1 ? 0 : forward ? digit : 2 * digit;
            if (position[mu] == (forward ? grid[mu] - 1 : 0)) g.outer_edges |= 1U << direction;
            if (is_split(mu)) g.remote |= 1U << direction;
            g.ghost_start[direction + 1] =
                g.ghost_start[direction] +
                (is_split(mu) ? layout.whole_tiles(g.half / block[mu]) : 0);
        }
        for (int nu = 0, face_stride = 1; nu < 4; ++nu) {
            if (nu == mu) continue;
            g.face_stride[mu][nu] = face_stride;
            face_stride *= block[nu];
        }
        stride *= block[mu];
        padded_stride *= padded[mu];
        digit *= 3;
    }
    return g;
}

}  // namespace pfhmc
