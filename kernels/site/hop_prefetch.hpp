// What a hop asks the memory for while it works on a site: all that a later site will not find in
// the cache. On a GPU none of it is compiled.
#pragma once

#include "kernels/site/kernel.hpp"

namespace pfhmc {

/// Each is called with k = 0 … 5, between the six products of a link with a half spinor.
template <class Ahead, class Behind>
struct HopPrefetches {
    Ahead while_ahead;
    Behind while_behind;
};

/// Each axis fetches its two links, and a quarter of the output, of the fused inputs, and of the
/// neighbours in t and ahead in z.
template <int Mu, bool Fused, class Site, class Hop>
PFHMC_HD auto prefetches_of_hop(const Site& site, const Hop& hop, const Point& p) {
    const Geometry& g = hop.geometry;
    const auto link = site.lookahead(hop.links, g.link_index(hop.parity, Mu, site.index));
    const auto later = site.lookahead(hop.in.field, g.neighbour_index(p, forwards(3)));
    const auto out = site.lookahead(hop.out, site.index);
    const auto earlier = site.lookahead(hop.in.field, g.neighbour_index(p, backwards(3)));
    const auto beside = site.lookahead(hop.in.field, g.neighbour_index(p, forwards(2)));
    const auto x = site.lookahead(hop.fusion.x, site.index);
    const auto shadow = site.lookahead(hop.fusion.shadow ? hop.fusion.shadow : hop.out, site.index);
    const int before = g.neighbour_index(p, backwards(Mu));
    const auto link_behind = site.lookahead(hop.links, g.link_index(1 - hop.parity, Mu, before));
    const auto while_ahead = [=](int k) {
        link.request(k, 6);
        later.request(6 * Mu + k, 24);
        earlier.request(6 * Mu + k, 24);
    };
    const auto while_behind = [=](int k) {
        link_behind.request(k, 6);
        out.request(6 * Mu + k, 24);
        beside.request(6 * Mu + k, 24);
        if (Fused) x.request(6 * Mu + k, 24);
        if (Fused) shadow.request(6 * Mu + k, 24);
    };
    return HopPrefetches<decltype(while_ahead), decltype(while_behind)>{while_ahead, while_behind};
}

}  // namespace pfhmc
