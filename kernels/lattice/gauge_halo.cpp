#include "kernels/lattice/gauge_halo.hpp"

#include "kernels/lattice/launch.hpp"

namespace pfhmc {
namespace {

/// The links on the layers of a halo, from `layer` of the padded block on. Sites of one parity
/// stand together, so that a warp copies neighbouring elements; the layers that a message joins
/// have the same parities.
std::vector<int> layer_links(const Decomposition& decomposition, const Geometry& g, int axis,
                             int layer) {
    Extents face = decomposition.padded_block();
    face[axis] = decomposition.halo_depth;
    int padding = 0;
    for (int mu = 0; mu < 4; ++mu) padding += decomposition.is_split(mu) ? face[axis] : 0;
    std::vector<int> positions[2];
    for (int number = 0; number < volume(face); ++number) {
        int position = layer * g.padded_stride[axis];
        int parity = layer + padding;
        for (int mu = 0, rest = number; mu < 4; rest /= face[mu++]) {
            position += rest % face[mu] * g.padded_stride[mu];
            parity += rest % face[mu];
        }
        positions[parity % 2].push_back(position);
    }
    std::vector<int> links;
    for (int k = 0; k < 8; ++k) {
        for (const int position : positions[k / 4]) {
            links.push_back(g.padded_link_index(k / 4, k % 4, position));
        }
    }
    return links;
}

}  // namespace

GaugeHalo::GaugeHalo(Lattice& lattice)
    : lattice_(lattice),
      send_(lattice.pool().acquire(lattice.sizes().gauge_halo())),
      receive_(lattice.pool().acquire(lattice.sizes().gauge_halo())) {
    const Decomposition& d = lattice.decomposition();
    for (int direction = 0; direction < 8; ++direction) {
        const int mu = direction / 2;
        if (!d.is_split(mu)) continue;
        const bool forward = direction == forwards(mu);
        const auto source =
            layer_links(d, lattice.geometry(), mu, forward ? d.halo_depth : d.block[mu]);
        const auto ghosts =
            layer_links(d, lattice.geometry(), mu, forward ? d.block[mu] + d.halo_depth : 0);
        sides_.push_back({direction, static_cast<int>(source.size()),
                          lattice.pool().holding(source), lattice.pool().holding(ghosts)});
    }
}

void GaugeHalo::exchange(void* links) {
    const Decomposition& d = lattice_.decomposition();
    const Geometry& g = lattice_.geometry();
    const auto copy = [&](const Side& side, int first, bool sending) {
        const bool leaves_grid = (g.outer_edges >> (side.direction ^ 1) & 1) != 0;
        const CopyLinkFace kernel{
            {},
            {static_cast<double*>(links)},
            static_cast<int*>(sending ? side.source.get() : side.ghosts.get()),
            {static_cast<double*>(sending ? send_.get() : receive_.get())},
            first,
            leaves_grid ? g.rotation[side.direction] : 0,
            sending};
        launch(lattice_, {"halo packing", 192}, kernel, {{side.count}, {}});
    };
    for (std::size_t axis = 0; axis < sides_.size(); axis += 2) {
        const Range range(lattice_, "gauge halo");
        const int elements = d.layout.whole_tiles(sides_[axis].count);
        const std::size_t bytes = lattice_.sizes().bytes(elements, 6, Precision::Double);
        Transfer transfers[2];
        for (int k = 0; k < 2; ++k) {
            const Side& side = sides_[axis + k];
            copy(side, k * elements, true);
            transfers[k] = {
                static_cast<char*>(send_.get()) + k * bytes, d.neighbour(side.direction ^ 1),
                static_cast<char*>(receive_.get()) + k * bytes, d.neighbour(side.direction), bytes};
        }
        account(lattice_, {"halo exchange"}, 0, [&] {
            lattice_.device().start_exchange(transfers);
            lattice_.device().finish_exchange();
        });
        for (int k = 0; k < 2; ++k) copy(sides_[axis + k], k * elements, false);
    }
}

}  // namespace pfhmc
