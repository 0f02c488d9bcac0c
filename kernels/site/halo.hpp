// How a spinor reaches a neighbouring site, on this rank or through a halo.
#pragma once

#include "kernels/algebra/spin.hpp"
#include "kernels/site/kernel.hpp"

namespace pfhmc {

/// A spinor field as its neighbours read it. Ghosts hold h forwards and U†h backwards, where h is
/// the projected spinor with its boundary sign.
template <class T>
struct HopSource {
    SpinorView<T> field;
    HalfSpinorView<RealOf<T>> ghosts;
};

/// The spin projection of element `index`, as seen by the site that reaches it in this direction.
template <int Direction, int Sign, class Site, class T>
PFHMC_HD auto arriving(Site& site, const Geometry& geometry, SpinorView<T> field, int index,
                       int rotation, bool leaves_grid) {
    auto h = site.rotated(rotation, [&](const auto& source) {
        return source.load_through(
            field, index, [](const auto& psi) { return project_spin<Direction / 2, Sign>(psi); });
    });
    if (Direction / 2 == 3 && leaves_grid && geometry.antiperiodic) {
        h = site.time_sign(Direction) * h;
    }
    return h;
}

/// U† h with the link and the spinor of element `index`, which has the given parity. `between` is
/// that of transport_back.
template <int Mu, int Sign, class Site, class T, class Between>
PFHMC_HD auto arriving_from_behind(Site& site, const Geometry& geometry, LinkView<T> links,
                                   SpinorView<T> field, int parity, int index, int rotation,
                                   bool leaves_grid, const Between& between) {
    const auto h =
        arriving<backwards(Mu), Sign>(site, geometry, field, index, rotation, leaves_grid);
    const int link = geometry.link_index(parity, Mu, index);
    const auto next_link = site.lookahead(links, link);
    return transport_back(
        site.rotated(rotation, [&](const auto& source) { return source.link(links, link); }), h,
        [&](int k) {
            next_link.request(k, 6);
            between(k);
        });
}

/// The upper half of (1 + Sign γ_μ) ψ(x + μ).
template <int Mu, int Sign, class Site, class T>
PFHMC_HD auto ahead(Site& site, const Geometry& geometry, const Point& p, const HopSource<T>& in) {
    constexpr int direction = forwards(Mu);
    if (geometry.is_remote(p, direction)) {
        return site.load(in.ghosts, geometry.ghost_index(p, direction));
    }
    const Move move = geometry.move(p, direction);
    return arriving<direction, Sign>(site, geometry, in.field, (p.position + move.offset) >> 1,
                                     move.rotation, (p.edges >> direction & 1) != 0);
}

/// The upper half of (1 + Sign γ_μ) U_μ(x − μ)† ψ(x − μ).
template <int Mu, int Sign, class Site, class T, class Between>
PFHMC_HD auto behind(Site& site, const Geometry& geometry, const Point& p, LinkView<T> links,
                     const HopSource<T>& in, const Between& between) {
    constexpr int direction = backwards(Mu);
    if (geometry.is_remote(p, direction)) {
        return site.load(in.ghosts, geometry.ghost_index(p, direction));
    }
    const Move move = geometry.move(p, direction);
    return arriving_from_behind<Mu, Sign>(site, geometry, links, in.field, 1 - p.parity,
                                          (p.position + move.offset) >> 1, move.rotation,
                                          (p.edges >> direction & 1) != 0, between);
}

/// What a neighbouring rank, which reaches element `index` in this direction, needs as its ghost.
template <int Direction, bool Dagger, class Site, class T>
PFHMC_HD auto ghost_of(Site& site, const Geometry& geometry, LinkView<T> links, SpinorView<T> field,
                       int parity, int index) {
    constexpr int sign = Dagger ? 1 : -1;
    // The receiver's move leaves the grid if this rank lies on the opposite edge.
    const bool leaves = (geometry.outer_edges >> (Direction ^ 1) & 1) != 0;
    const int rotation = leaves ? geometry.rotation[Direction] : 0;
    if constexpr (Direction % 2 == 0) {
        return arriving<Direction, sign>(site, geometry, field, index, rotation, leaves);
    } else {
        return arriving_from_behind<Direction / 2, -sign>(site, geometry, links, field, parity,
                                                          index, rotation, leaves, [](int) {});
    }
}

/// For a kernel that makes the input of a hop: it fills the send buffer as PackHalo would, on a
/// backend whose sites can. Nothing is done if `send` is null.
template <class T>
struct HaloPacker {
    Geometry geometry;
    int parity;
    LinkView<T> links;
    HalfSpinorView<RealOf<T>> send;
    bool dagger;

    /// After the site has stored its element of the field.
    template <class Site>
    PFHMC_HD void pack(const Site& site, SpinorView<T> field) const {
        if constexpr (Site::packs_halos) {
            if (send) pack_site<typename Site::Plain>(site.index, field);
        }
    }

private:
    template <class Site>
    PFHMC_CALLED void pack_site(int index, SpinorView<T> field) const {
        Site site;
        const Point p = geometry.point(parity, index);
        dagger ? pack_from<0, true>(site, p, field) : pack_from<0, false>(site, p, field);
    }

    template <int Direction, bool Dagger, class Site>
    PFHMC_HD void pack_from(Site& site, const Point& p, SpinorView<T> field) const {
        if (geometry.is_remote(p, Direction ^ 1)) {
            site.store(
                send, geometry.ghost_index(p, Direction),
                ghost_of<Direction, Dagger>(site, geometry, links, field, parity, p.position >> 1));
        }
        if constexpr (Direction < 7) pack_from<Direction + 1, Dagger>(site, p, field);
    }
};

}  // namespace pfhmc
