// Between the lattice and the coarse lattice of its blocks.
//
// A block holds a basis P of vectors, each of whose two chiralities is one coarse component. Twelve
// components, those of a group of six vectors, are an element of a coarse field. A block lies
// within one lane of one rank, and one call sums over it in a fixed order.
#pragma once

#include "kernels/site/halo.hpp"

namespace pfhmc {

using CoarseView = View<float, 12>;
/// An element is twelve rows of one column.
using CoarseMatrixView = View<Half, 12>;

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

    /// P† of a field for one group, over the sites whose edges include `edges`. A null parity is
    /// zero.
    template <class Site, class V = typename Site::Value>
    PFHMC_HD Vector<V, 12> overlaps(Site& site, int coarse_site, int group,
                                    SpinorView<float> on_even, SpinorView<float> on_odd,
                                    unsigned edges) const {
        Vector<V, 12> sum = zero_vector<V, 12>();
        const int corner = corner_of(coarse_site);
        const int count = on_odd ? 2 * block.half : block.half;
        // Each site is worked out when the next is known, which can then be fetched meanwhile.
        BlockSite now{};
        PFHMC_NO_UNROLL
        for (int n = 0; n <= count; ++n) {
            BlockSite next = now;
            if (n < count) {
                const int parity = n < block.half ? 0 : 1;
                const Point q = block.point(parity, n - parity * block.half);
                if ((q.edges & edges) != edges) continue;
                next = {parity == 0 ? on_even : on_odd, fine_index(corner, q),
                        basis_index(coarse_site, q, 6 * group)};
            }
            if (now.field) site.add_overlaps(sum, basis, 1 << tile_bits, now, next);
            now = next;
        }
        return sum;
    }
};

/// out = P† in for the first groups. A call is a site and a group.
struct Restrict : BlockKernel {
    int used_groups;
    SpinorView<float> in[2];
    CoarseView out[2];

    template <class Site>
    PFHMC_HD void operator()(Site& site) const {
        const Call c = call(site.index, used_groups);
        if (!exists(c.site)) return;
        site.store(parity_of(c.site) == 0 ? out[0] : out[1], place(index_of(c.site), groups, c.k),
                   overlaps(site, c.site, c.k, in[0], in[1], 0));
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

/// Makes a field one vector of the basis, each chirality normalised on each block. A call is a
/// site.
struct StoreInBasis : BlockKernel {
    int vector;
    SpinorView<float> in[2];

    template <class Site>
    PFHMC_HD void operator()(Site& site) const {
        using V = typename Site::Value;
        if (!exists(site.index)) return;
        const int corner = corner_of(site.index);
        V upper(1e-30);
        V lower(1e-30);
        const int sites = 2 * block.half;
        PFHMC_NO_UNROLL
        for (int n = 0; n < 2 * sites; ++n) {
            const Point q = block.point(n % 2, n % sites / 2);
            FullSpinor<V> x = site.load(q.parity == 0 ? in[0] : in[1], fine_index(corner, q));
            if (n == sites) {
                upper = V(1.0) / square_root(upper);
                lower = V(1.0) / square_root(lower);
            }
            PFHMC_UNROLL
            for (int k = 0; k < 12; ++k) {
                V& own = k < 6 ? upper : lower;
                if (n < sites) own = own + norm2(x[k]);
                x[k] = own * x[k];
            }
            if (n >= sites) site.store(basis, basis_index(site.index, q, vector), x);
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

/// One column of the coarse operator, from the parts of the fine one's image of that column: the
/// hops in the eight directions, those within the block, and A − 1 if it is given. A call is a
/// site, one of these parts, and a group.
struct GalerkinColumn : BlockKernel {
    int column;
    int parts;
    SpinorView<float> images[6][2];  ///< the four crossing ones, the inner one, and that of A − 1
    CoarseMatrixView hops;
    CoarseView inner, site_term;

    template <class Site>
    PFHMC_HD void operator()(Site& site) const {
        const Call c = call(site.index, parts * groups);
        if (!exists(c.site)) return;
        // The parts that read a whole block come first, and leave its basis in the cache.
        const int part = parts - 1 - c.k % parts;
        const int group = c.k / parts;
        const int image = part < 8 ? part / 2 : part - 4;
        const auto rows = overlaps(site, c.site, group, images[image][0], images[image][1],
                                   part < 8 ? 1U << part : 0);
        const int n = columns();
        if (part < 8) {
            site.store(hops, place(c.site, 8 * groups * n, (8 * group + part) * n + column), rows);
        } else {
            site.store(part == 8 ? inner : site_term, place(c.site, groups * n, group * n + column),
                       rows);
        }
    }
};

}  // namespace pfhmc
