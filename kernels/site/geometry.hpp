// Index arithmetic for kernels. See decomposition.hpp for what a block and a lane are.
#pragma once

#include <cstdint>

#include "kernels/portability.hpp"

namespace pfhmc {

/// Division of numbers below 2³¹ by a multiplication.
struct Divisor {
    std::uint32_t factor = 0;
    int shift = 0;

    static Divisor of(int divisor) {
        int shift = 31;
        while ((std::int64_t{1} << (shift - 31)) < divisor) ++shift;
        const std::uint64_t factor = ((std::uint64_t{1} << shift) + divisor - 1) / divisor;
        return {static_cast<std::uint32_t>(factor), shift};
    }
    PFHMC_HD int divide(int n) const {
        return static_cast<int>(std::uint64_t{factor} * static_cast<std::uint32_t>(n) >> shift);
    }
};

/// A site of the block. Its index among the sites of its parity is position / 2.
struct Point {
    int x[4];
    int parity;
    int position;    ///< x fastest
    unsigned edges;  ///< bit d is set if direction d leaves the block
};

/// Direction 2μ is forwards along μ, and 2μ + 1 backwards.
PFHMC_HD constexpr int forwards(int mu) {
    return 2 * mu;
}
PFHMC_HD constexpr int backwards(int mu) {
    return 2 * mu + 1;
}

/// A move to a neighbour. Moves along different axes add.
struct Move {
    int offset = 0;    ///< what the move adds to the position
    int rotation = 0;  ///< how the lanes turn: Σ 3^μ (1 forwards, 2 backwards); 0 for none
    int steps = 0;

    PFHMC_HD Move operator+(const Move& other) const {
        return {offset + other.offset, rotation + other.rotation, steps + other.steps};
    }
};

struct Geometry {
    int extent[4];
    Divisor by_extent[3];  ///< by extent[0] / 2, extent[1] and extent[2]
    int half;              ///< sites of one parity
    int half_stride;       ///< the same, rounded up to whole tiles

    /// Spinors: a move within the block, and one that wraps around it.
    int inner_offset[8];
    int wrap_offset[8];
    /// The lanes rotate, and quarks may change sign, where a move leaves the whole grid of ranks.
    int rotation[8];
    unsigned outer_edges;
    /// Directions whose neighbour block is on another rank; where their ghosts start and end.
    unsigned remote;
    int ghost_start[9];
    int face_stride[4][4];
    bool antiperiodic;
    bool open;

    /// Gauge fields have one or two more layers of sites on each remote side.
    int padded_stride[4];
    int padded_origin;
    int padded_half_stride;

    /// For global coordinates: lane coordinate · lane_extent + origin + x.
    int lattice[4];
    int lane_extent[4];
    int origin[4];

    PFHMC_HD Point point(int parity, int index) const {
        Point p;
        const int row = by_extent[0].divide(index);
        const int plane = by_extent[1].divide(row);
        p.x[3] = by_extent[2].divide(plane);
        p.x[2] = plane - p.x[3] * extent[2];
        p.x[1] = row - plane * extent[1];
        p.parity = parity;
        p.position = 2 * index + ((parity + p.x[1] + p.x[2] + p.x[3]) & 1);
        p.x[0] = p.position - row * extent[0];
        p.edges = 0;
        PFHMC_UNROLL
        for (int mu = 0; mu < 4; ++mu) {
            p.edges |= (p.x[mu] == extent[mu] - 1 ? 1U : 0U) << forwards(mu);
            p.edges |= (p.x[mu] == 0 ? 1U : 0U) << backwards(mu);
        }
        return p;
    }

    /// Kernels over both parities alternate between them every 32 sites, for the cache's sake.
    /// They run over both_parities() numbers, and skip those with an index from `half` on.
    int both_parities() const { return (half + 31) / 32 * 64; }
    PFHMC_HD static int parity_of(int number) { return number >> 5 & 1; }
    PFHMC_HD static int index_of(int number) { return (number >> 6 << 5) + (number & 31); }

    PFHMC_HD bool is_remote(const Point& p, int direction) const {
        return ((p.edges & remote) >> direction & 1) != 0;
    }

    /// For a direction that is not remote at this point.
    PFHMC_HD Move move(const Point& p, int direction) const {
        const bool wraps = (p.edges >> direction & 1) != 0;
        return {wraps ? wrap_offset[direction] : inner_offset[direction],
                wraps ? rotation[direction] : 0, 1};
    }

    /// The index of the site that move() reaches, among those of its parity.
    PFHMC_HD int neighbour_index(const Point& p, int direction) const {
        return (p.position + move(p, direction).offset) >> 1;
    }

    PFHMC_HD int ghost_index(const Point& p, int direction) const {
        const int* stride = face_stride[direction / 2];
        const int position =
            p.x[0] * stride[0] + p.x[1] * stride[1] + p.x[2] * stride[2] + p.x[3] * stride[3];
        return ghost_start[direction] + (position >> 1);
    }

    /// The index of a momentum, a force or a link of the Dirac operator.
    PFHMC_HD int link_index(int parity, int mu, int index) const {
        return (4 * parity + mu) * half_stride + index;
    }

    PFHMC_HD int block_index(int parity, int chirality, int index) const {
        return (2 * parity + chirality) * half_stride + index;
    }

    PFHMC_HD int padded_position(const Point& p) const {
        return padded_origin + p.x[0] + p.x[1] * padded_stride[1] + p.x[2] * padded_stride[2] +
               p.x[3] * padded_stride[3];
    }

    PFHMC_HD Move padded_move(const Point& p, int direction) const {
        const int mu = direction / 2;
        const int offset = direction % 2 == 0 ? padded_stride[mu] : -padded_stride[mu];
        const bool wraps = ((p.edges & ~remote) >> direction & 1) != 0;
        return {wraps ? offset * (1 - extent[mu]) : offset, wraps ? rotation[direction] : 0, 1};
    }

    /// Two steps, for fields with two layers of ghosts.
    PFHMC_HD Move padded_jump(const Point& p, int direction) const {
        const int mu = direction / 2;
        const bool forward = direction % 2 == 0;
        const int x = mu == 0 ? p.x[0] : mu == 1 ? p.x[1] : mu == 2 ? p.x[2] : p.x[3];
        const bool wraps =
            (remote >> direction & 1) == 0 && (forward ? x + 2 >= extent[mu] : x < 2);
        const int offset = forward ? padded_stride[mu] : -padded_stride[mu];
        return {offset * (wraps ? 2 - extent[mu] : 2), wraps ? rotation[direction] : 0, 2};
    }

    PFHMC_HD int padded_link_index(int parity, int mu, int position) const {
        return (4 * parity + mu) * padded_half_stride + (position >> 1);
    }

    /// 1 on the lanes whose site lies on the lattice's time slice t, and 0 on the others.
    template <class Site>
    PFHMC_HD auto on_slice(const Site& site, const Point& p, int t) const {
        return site.where_time(t - origin[3] - p.x[3], lane_extent[3]);
    }
    /// The same for the two slices that lie so far from the first and from the last.
    template <class Site>
    PFHMC_HD auto from_boundary(const Site& site, const Point& p, int distance) const {
        return on_slice(site, p, distance) + on_slice(site, p, lattice[3] - 1 - distance);
    }

    /// For kernels that run lane by lane.
    template <class Site>
    PFHMC_HD int global_coordinate(const Site& site, const Point& p, int mu) const {
        return site.lane_coordinate(mu) * lane_extent[mu] + origin[mu] + p.x[mu];
    }

    template <class Site>
    PFHMC_HD std::uint64_t global_site(const Site& site, const Point& p) const {
        std::uint64_t number = 0;
        PFHMC_UNROLL
        for (int mu = 3; mu >= 0; --mu) {
            number = number * lattice[mu] + global_coordinate(site, p, mu);
        }
        return number;
    }
};

}  // namespace pfhmc
