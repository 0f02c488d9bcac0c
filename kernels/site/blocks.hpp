// Fields of clover blocks where they meet spinors.
#pragma once

#include "kernels/site/twist.hpp"

namespace pfhmc {

template <class T>
using BlockView = View<T, 18>;

/// The upper or the lower two spins of this site.
template <class Site, class T, class V = typename Site::Value>
PFHMC_HD Vector<V, 6> chiral_half(Site& site, SpinorView<T> field, int chirality) {
    Vector<V, 6> x;
    PFHMC_UNROLL
    for (int k = 0; k < 3; ++k) {
        const Vector<V, 2> two = site.pair(field, 3 * chirality + k);
        x[2 * k] = two[0];
        x[2 * k + 1] = two[1];
    }
    return x;
}

/// x ← the two blocks of this site times x.
template <class Site, class T, class V>
PFHMC_HD void apply_blocks(Site& site, const Geometry& geometry, BlockView<T> blocks, int parity,
                           FullSpinor<V>& x) {
    PFHMC_UNROLL
    for (int chirality = 0; chirality < 2; ++chirality) {
        const int index = geometry.block_index(parity, chirality, site.index);
        const Vector<V, 6> y = BlockProduct<Site>{site}(blocks, index, x.c + 6 * chirality);
        PFHMC_UNROLL
        for (int k = 0; k < 6; ++k) x[6 * chirality + k] = y[k];
        site.settle(x);
    }
}

/// x ← B⁻¹ x, or with a `sign` of −1 B⁻† x. Null blocks and no twist leave it as it is.
template <class Site, class T, class V>
PFHMC_HD void apply_inverse(Site& site, const Geometry& geometry, BlockView<T> blocks,
                            const InverseTwist<T>& twist, int parity, int sign, FullSpinor<V>& x) {
    if (!twist.is_present) {
        if (blocks) apply_blocks(site, geometry, blocks, parity, x);
        return;
    }
    PFHMC_UNROLL
    for (int chirality = 0; chirality < 2; ++chirality) {
        divide_twisted(x.c + 6 * chirality, blocks, twist,
                       geometry.block_index(parity, chirality, site.index),
                       chirality == 0 ? sign : -sign, BlockProduct<Site>{site});
        site.settle(x);
    }
}

/// The same for two flavours.
template <class Site, class T, class V>
PFHMC_HD void apply_inverse(Site& site, const Geometry& geometry, BlockView<T> blocks,
                            const InverseTwist<T>& twist, int parity, int sign,
                            FullSpinor<V> (&x)[2]) {
    if (!twist.is_present) return;
    PFHMC_UNROLL
    for (int chirality = 0; chirality < 2; ++chirality) {
        divide_twisted(x[0].c + 6 * chirality, x[1].c + 6 * chirality, blocks, twist,
                       geometry.block_index(parity, chirality, site.index),
                       chirality == 0 ? sign : -sign, BlockProduct<Site>{site});
        site.settle(x[0]);
        site.settle(x[1]);
    }
}

/// out = B⁻¹ in on the sites of one parity, which may be in place.
template <class T>
struct DivideBySiteTerm : Kernel<T> {
    static constexpr double flops = 504;

    Geometry geometry;
    int parity;
    BlockView<T> inverse;
    SpinorView<T> in, out;
    InverseTwist<T> twist{};

    template <class Site>
    PFHMC_HD void operator()(Site& site) const {
        auto x = site.load(in, site.index);
        apply_inverse(site, geometry, inverse, twist, parity, 1, x);
        site.store(out, site.index, x);
    }
};

/// The same for the two flavours of a 1+1 doublet.
template <class T>
struct DivideDoublet : DivideBySiteTerm<T> {
    template <class Site>
    PFHMC_HD void operator()(Site& site) const {
        const int second = site.index + this->geometry.half_stride;
        FullSpinor<typename Site::Value> x[]{site.load(this->in, site.index),
                                             site.load(this->in, second)};
        apply_inverse(site, this->geometry, this->inverse, this->twist, this->parity, 1, x);
        site.store(this->out, site.index, x[0]);
        site.store(this->out, second, x[1]);
    }
};

/// Sets or adds the blocks of the Hermitian part of weight · (x − less) y†. `less` may be null.
template <class T>
struct SiteOuterProduct : Kernel<T> {
    static constexpr double flops = 680;

    Geometry geometry;
    int parity;
    SpinorView<T> x, less, y;
    Complex<double> weight;
    bool accumulate;
    BlockView<RealOf<T>> out;

    template <class Site>
    PFHMC_HD void operator()(Site& site) const {
        using V = typename Site::Value;
        PFHMC_NO_UNROLL
        for (int chirality = 0; chirality < 2; ++chirality) {
            Vector<V, 6> a = chiral_half(site, x, chirality);
            if (less) a = multiply_add(V(-1.0), chiral_half(site, less, chirality), a);
            a = spread<V>(0.5 * weight) * a;
            const Vector<V, 6> b = chiral_half(site, y, chirality);
            Block<V> n;
            PFHMC_UNROLL
            for (int i = 0; i < 6; ++i) {
                PFHMC_UNROLL
                for (int j = 0; j < 6; ++j) {
                    if (j < i) continue;
                    set_entry(n, i, j, conj_multiply_add(a[j], b[i], conj_multiply(b[j], a[i])));
                }
            }
            const int index = geometry.block_index(parity, chirality, site.index);
            site.store(out, index, accumulate ? n + site.load(out, index) : n);
        }
    }
};

}  // namespace pfhmc
