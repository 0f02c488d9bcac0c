#include "kernels/cpu/sweep.hpp"

#include <algorithm>
#include <tuple>

namespace pfhmc::cpu {
namespace {

int site_at(const Sites& sites, int n) {
    return sites.list != nullptr ? sites.list[n] : n;
}

struct Placed {
    int thread;
    int batch;  ///< one time slice of one column
    int index;

    auto key() const { return std::tuple(thread, batch, index); }
};

std::vector<Placed> place_first_hop(const Geometry& g, int parity, const Sites& sites, int threads,
                                    const Tile& tile) {
    std::vector<Placed> placed;
    placed.reserve(sites.count);
    for (int n = 0; n < sites.count; ++n) {
        const Point p = g.point(parity, site_at(sites, n));
        const int column = p.x[2] / tile.z * g.extent[1] + p.x[1] / tile.y;
        placed.push_back({0, column * g.extent[3] + p.x[3], site_at(sites, n)});
    }
    // Threads take slabs in t while these are thick, and otherwise pieces of columns.
    if (g.extent[3] < 4 * threads) {
        std::sort(placed.begin(), placed.end(),
                  [](const Placed& a, const Placed& b) { return a.key() < b.key(); });
    }
    for (int n = 0; n < sites.count; ++n) {
        placed[n].thread = static_cast<int>(std::int64_t{n} * threads / sites.count);
    }
    return placed;
}

}  // namespace

std::vector<Tile> candidate_tiles(const Geometry& geometry, int elements) {
    const int* extent = geometry.extent;
    std::vector<Tile> tiles{{extent[1], extent[2]}};
    if (elements < 256) return tiles;
    // Each has about half the sites of the one before; y is cut once z has become short.
    for (Tile tile = tiles[0]; extent[0] / 2 * tile.y * tile.z > 16 && tile.y * tile.z > 4;) {
        int& side = tile.y > 2 * tile.z ? tile.y : tile.z;
        side = (side + 1) / 2;
        if (extent[0] / 2 * tile.y * tile.z <= 512) tiles.push_back(tile);
    }
    return tiles;
}

Sweep plan_sweep(const Geometry& geometry, int parity, const Sites& first, const Sites& second,
                 int threads, const Tile& tile) {
    std::vector<Placed> by_index(geometry.half);
    std::vector<std::pair<Placed, bool>> visits;
    for (const Placed& site : place_first_hop(geometry, parity, first, threads, tile)) {
        by_index[site.index] = site;
        visits.emplace_back(site, false);
    }

    Sweep sweep{std::vector<std::vector<Visit>>(threads), {}};
    for (int n = 0; n < second.count; ++n) {
        const Point p = geometry.point(1 - parity, site_at(second, n));
        Placed site{-1, 0, site_at(second, n)};
        bool on_seam = false;
        for (int direction = 0; direction < 8; ++direction) {
            const Placed& neighbour = by_index[geometry.neighbour_index(p, direction)];
            on_seam |= direction > 0 && neighbour.thread != site.thread;
            site.thread = neighbour.thread;
            site.batch = std::max(site.batch, neighbour.batch);
        }
        if (on_seam) {
            sweep.seams.push_back(site.index);
        } else {
            visits.emplace_back(site, true);
        }
    }

    std::sort(visits.begin(), visits.end(), [](const auto& a, const auto& b) {
        return std::tuple(a.first.batch, a.second, a.first.index) <
               std::tuple(b.first.batch, b.second, b.first.index);
    });
    for (const auto& [site, is_second] : visits) {
        sweep.shares[site.thread].push_back({static_cast<unsigned>(site.index), is_second});
    }
    return sweep;
}

}  // namespace pfhmc::cpu
