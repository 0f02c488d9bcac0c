// Between the lattice and the coarse lattice of its blocks.
//
// A block holds a basis P of vectors, each of whose two chiralities is one coarse component. Twelve
// components, those of a group of six vectors, are an element of a coarse field. A block lies
// within one lane of one rank. One call sums over a piece of it, and another over the pieces, both
// in a fixed order.
#pragma once

#include "kernels/site/halo.hpp"

namespace pfhmc {

using CoarseView = View<float, 12>;
/// An element is twelve rows of one column.
using CoarseMatrixView = View<Half, 12>;
using CoarseHopsView = View<Octets, 12>;

/// Coarse sites are numbered parity · half_stride + index. Each has several elements of a field,
/// and several calls of a launch, which stand so that a tile of sites is side by side.
struct CoarseKernel : Kernel<float> {
    struct Call {
        int site, k;
    };

    Geometry coarse;
    int tile_bits;
    int groups;

    PFHMC_HD int columns() const { return 12 * groups; }
    PFHMC_HD int place(int site, int count, int k) const {
        return (((site >> tile_bits) * count + k) << tile_bits) + (site & ((1 << tile_bits) - 1));
    }
    PFHMC_HD Call call(int index, int count) const {
        const int row = index >> tile_bits;
        return {(row / count << tile_bits) + (index & ((1 << tile_bits) - 1)), row % count};
    }
    PFHMC_HD int parity_of(int site) const { return site < coarse.half_stride ? 0 : 1; }
    PFHMC_HD int index_of(int site) const { return site - parity_of(site) * coarse.half_stride; }
    PFHMC_HD bool exists(int site) const { return index_of(site) < coarse.half; }

    /// For a call among `count`, of which a launch before it has left so many pieces each.
    template <class Site, class V = typename Site::Value>
    PFHMC_HD Vector<V, 12> sum_of_pieces(Site& site, CoarseView partial, const Call& c, int count,
                                         int pieces) const {
        Vector<V, 12> sum = zero_vector<V, 12>();
        PFHMC_NO_UNROLL
        for (int piece = 0; piece < pieces; ++piece)
            sum = sum + site.load(partial, place(c.site, pieces * count, piece * count + c.k));
        return sum;
    }
};

/// An element of a field, and the first of a group's six elements of the basis at that site.
struct BlockSite {
    SpinorView<float> field;
    int index, first;
};

struct BlockKernel : CoarseKernel {
    Geometry block;  ///< its edges are those of a block
    int fine_stride[4];
    SpinorView<Half> basis;
    int sites_in_piece;
    CoarseView partial;  ///< the pieces' sums

    /// A block's even sites come first, and then its odd ones.
    PFHMC_HD int pieces(int parities) const {
        return (parities * block.half - 1) / sites_in_piece + 1;
    }
    PFHMC_HD int end_of_piece(int piece, int parities) const {
        const int end = (piece + 1) * sites_in_piece;
        return end < parities * block.half ? end : parities * block.half;
    }
    PFHMC_HD Point site_of_block(int n) const {
        return n < block.half ? block.point(0, n) : block.point(1, n - block.half);
    }
    PFHMC_HD int corner_of(int site) const {
        const Point p = coarse.point(parity_of(site), index_of(site));
        int position = 0;
        PFHMC_UNROLL
        for (int mu = 0; mu < 4; ++mu) position += p.x[mu] * block.extent[mu] * fine_stride[mu];
        return position;
    }
    /// The index of the block's site q in a spinor field.
    PFHMC_HD int fine_index(int corner, const Point& q) const {
        return (corner + q.x[0] + q.x[1] * fine_stride[1] + q.x[2] * fine_stride[2] +
                q.x[3] * fine_stride[3]) >>
               1;
    }
    PFHMC_HD int basis_index(int site, const Point& q, int vector) const {
        const int k =
            ((q.parity * groups + vector / 6) * block.half + (q.position >> 1)) * 6 + vector % 6;
        return place(site, 12 * groups * block.half, k);
    }

    /// P† of a field for one group, over those sites of a piece whose edges include `edges`. A null
    /// parity is zero.
    template <class Site, class V = typename Site::Value>
    PFHMC_HD Vector<V, 12> overlaps(Site& site, int coarse_site, int group, int piece,
                                    SpinorView<float> on_even, SpinorView<float> on_odd,
                                    unsigned edges) const {
        Vector<V, 12> sum = zero_vector<V, 12>();
        const int corner = corner_of(coarse_site);
        const int end = end_of_piece(piece, on_odd ? 2 : 1);
        // Each site is worked out when the next is known, which can then be fetched meanwhile.
        BlockSite now{};
        PFHMC_NO_UNROLL
        for (int n = piece * sites_in_piece; n <= end; ++n) {
            BlockSite next = now;
            if (n < end) {
                const Point q = site_of_block(n);
                if ((q.edges & edges) != edges) continue;
                next = {q.parity == 0 ? on_even : on_odd, fine_index(corner, q),
                        basis_index(coarse_site, q, 6 * group)};
            }
            if (now.field) site.add_overlaps(sum, basis, 1 << tile_bits, now, next);
            now = next;
        }
        return sum;
    }
};

/// The pieces of P† in for the first groups. A call is a site, a piece and a group.
struct Restrict : BlockKernel {
    int used_groups;
    SpinorView<float> in[2];

    PFHMC_HD int calls() const { return pieces(in[1] ? 2 : 1) * used_groups; }

    template <class Site>
    PFHMC_HD void operator()(Site& site) const {
        const Call c = call(site.index, calls());
        if (!exists(c.site)) return;
        site.store(partial, site.index,
                   overlaps(site, c.site, c.k % used_groups, c.k / used_groups, in[0], in[1], 0));
    }
};

/// out = addend + factor · the sum of the pieces, for the first groups. A call is a site and a
/// group.
struct SumPieces : CoarseKernel {
    int used_groups;
    int pieces;
    CoarseView partial;
    CoarseView out[2];
    CoarseView addend{};  ///< may be null, and must be for two parities
    double factor = 1;

    template <class Site>
    PFHMC_HD void operator()(Site& site) const {
        using V = typename Site::Value;
        const Call c = call(site.index, used_groups);
        if (!exists(c.site)) return;
        const auto sum = V(factor) * sum_of_pieces(site, partial, c, used_groups, pieces);
        const int index = place(index_of(c.site), groups, c.k);
        site.store(parity_of(c.site) == 0 ? out[0] : out[1], index,
                   addend ? sum + site.load(addend, index) : sum);
    }
};

/// out = P in, or out −= P in, for the first groups. A call is a site of a block with one parity.
struct Prolong : BlockKernel {
    int used_groups;
    int parity;
    bool subtracts;
    CoarseView in[2];
    SpinorView<float> out;

    template <class Site>
    PFHMC_HD void operator()(Site& site) const {
        using V = typename Site::Value;
        const Call c = call(site.index, block.half);
        if (!exists(c.site)) return;
        const Point q = block.point(parity, c.k);
        FullSpinor<V> sum = zero_vector<V, 12>();
        const CoarseView weights = parity_of(c.site) == 0 ? in[0] : in[1];
        PFHMC_NO_UNROLL
        for (int group = 0; group < used_groups; ++group) {
            const int at = place(index_of(c.site), groups, group);
            site.template add_multiples<6>(sum, basis, basis_index(c.site, q, 6 * group),
                                           1 << tile_bits,
                                           [&](int v) { return site.pair_at(weights, at, v); });
        }
        const int index = fine_index(corner_of(c.site), q);
        site.store(out, index, subtracts ? multiply_add(V(-1.0), sum, site.load(out, index)) : sum);
    }
};

/// The pieces of the norms² of a field's two chiralities, as components 0 and 1. A call is a site
/// and a piece.
struct BlockNorms : BlockKernel {
    SpinorView<float> in[2];

    template <class Site>
    PFHMC_HD void operator()(Site& site) const {
        const Call c = call(site.index, pieces(2));
        if (!exists(c.site)) return;
        const int corner = corner_of(c.site);
        auto norms2 = zero_vector<typename Site::Value, 12>();
        const int end = end_of_piece(c.k, 2);
        PFHMC_NO_UNROLL
        for (int n = c.k * sites_in_piece; n < end; ++n) {
            const Point q = site_of_block(n);
            const auto x = site.load(q.parity == 0 ? in[0] : in[1], fine_index(corner, q));
            PFHMC_UNROLL
            for (int k = 0; k < 12; ++k) norms2[k / 6].re = norms2[k / 6].re + norm2(x[k]);
        }
        site.store(partial, site.index, norms2);
    }
};

/// Makes that field one vector of the basis, each chirality normalised on each block. A call is a
/// site and a piece.
struct StoreInBasis : BlockNorms {
    int vector;

    template <class Site>
    PFHMC_HD void operator()(Site& site) const {
        using V = typename Site::Value;
        const Call c = call(site.index, pieces(2));
        if (!exists(c.site)) return;
        const int corner = corner_of(c.site);
        const Vector<V, 12> norms2 = sum_of_pieces(site, partial, {c.site, 0}, 1, pieces(2));
        const V upper = V(1.0) / square_root(norms2[0].re + V(1e-30));
        const V lower = V(1.0) / square_root(norms2[1].re + V(1e-30));
        const int end = end_of_piece(c.k, 2);
        PFHMC_NO_UNROLL
        for (int n = c.k * sites_in_piece; n < end; ++n) {
            const Point q = site_of_block(n);
            FullSpinor<V> x = site.load(q.parity == 0 ? in[0] : in[1], fine_index(corner, q));
            PFHMC_UNROLL
            for (int k = 0; k < 12; ++k) x[k] = (k < 6 ? upper : lower) * x[k];
            site.store(basis, basis_index(c.site, q, vector), x);
        }
    }
};

/// The field of one coarse component. A call is a site of a block with one parity.
struct ColumnOfBasis : BlockKernel {
    int column;
    int parity;
    SpinorView<float> out;

    template <class Site>
    PFHMC_HD void operator()(Site& site) const {
        using V = typename Site::Value;
        const Call c = call(site.index, block.half);
        if (!exists(c.site)) return;
        const Point q = block.point(parity, c.k);
        FullSpinor<V> x = site.load(basis, basis_index(c.site, q, column / 2));
        PFHMC_UNROLL
        for (int k = 0; k < 12; ++k) x[k] = V(k / 6 == column % 2 ? 1.0 : 0.0) * x[k];
        site.store(out, fine_index(corner_of(c.site), q), x);
    }
};

/// H in on the sites of one parity, in five parts: what comes from within the site's block, and
/// what comes from beyond it along each axis. The last are stored only where there is such a hop.
struct SplitHop : Kernel<float> {
    Geometry geometry;
    int block[4];
    int parity;
    LinkView<float> links;
    HopSource<float> in;
    SpinorView<float> inner;
    SpinorView<float> crossing[4];

    template <class Site>
    PFHMC_HD void operator()(Site& site) const {
        const Point p = geometry.point(parity, site.index);
        auto sum = zero_vector<typename Site::Value, 12>();
        add_axis<0>(site, p, sum);
        add_axis<1>(site, p, sum);
        add_axis<2>(site, p, sum);
        add_axis<3>(site, p, sum);
        site.store(inner, site.index, sum);
    }

private:
    template <int Mu, class Site, class V>
    PFHMC_HD void add_axis(Site& site, const Point& p, FullSpinor<V>& sum) const {
        const int x = p.x[Mu] % block[Mu];
        const auto link = site.link(links, geometry.link_index(parity, Mu, site.index));
        add<Mu, -1>(site, sum, x == block[Mu] - 1,
                    transport(link, ahead<Mu, -1>(site, geometry, p, in), NothingBetween{}));
        add<Mu, 1>(site, sum, x == 0,
                   behind<Mu, 1>(site, geometry, p, links, in, NothingBetween{}));
    }

    template <int Mu, int Sign, class Site, class V>
    PFHMC_HD void add(Site& site, FullSpinor<V>& sum, bool crosses, const HalfSpinor<V>& h) const {
        if (!crosses) return add_reconstructed<Mu, Sign>(sum, h);
        FullSpinor<V> alone = zero_vector<V, 12>();
        add_reconstructed<Mu, Sign>(alone, h);
        site.store(crossing[Mu], site.index, alone);
    }
};

/// The two columns of the coarse operator that belong to one vector. Each has nine or ten parts:
/// the hops in the eight directions, those within the block, and A − 1 if there is a site term.
struct GalerkinKernel : BlockKernel {
    int parts;

    struct Entry {
        int group, chirality, part;
    };

    PFHMC_HD int entries() const { return groups * 2 * parts; }
    /// The parts that read a whole piece come first, and leave its basis in the cache.
    PFHMC_HD Entry entry(int k) const {
        return {k / parts / 2, k / parts % 2, parts - 1 - k % parts};
    }
};

/// Their pieces, from the fine operator's images. A call is a site, a piece and an entry.
struct GalerkinPieces : GalerkinKernel {
    /// By chirality and parity: the four crossing ones, the inner one, and that of A − 1.
    SpinorView<float> images[2][2][6];

    template <class Site>
    PFHMC_HD void operator()(Site& site) const {
        const Call c = call(site.index, pieces(2) * entries());
        if (!exists(c.site)) return;
        const auto [group, chirality, part] = entry(c.k % entries());
        const int image = part < 8 ? part / 2 : part - 4;
        site.store(partial, site.index,
                   overlaps(site, c.site, group, c.k / entries(), images[chirality][0][image],
                            images[chirality][1][image], part < 8 ? 1U << part : 0));
    }
};

/// Sums the pieces into the matrices. A call is a site and an entry.
struct GalerkinColumns : GalerkinKernel {
    int vector;
    CoarseHopsView hops;
    CoarseView inner, site_term;

    template <class Site>
    PFHMC_HD void operator()(Site& site) const {
        const Call c = call(site.index, entries());
        if (!exists(c.site)) return;
        const auto [group, chirality, part] = entry(c.k);
        const auto rows = sum_of_pieces(site, partial, c, entries(), pieces(2));
        const int n = columns();
        const int column = 2 * vector + chirality;
        if (part < 8) {
            site.store(hops, place(c.site, 8 * groups * n, (8 * group + part) * n + column), rows);
        } else {
            site.store(part == 8 ? inner : site_term, place(c.site, groups * n, group * n + column),
                       rows);
        }
    }
};

}  // namespace pfhmc
