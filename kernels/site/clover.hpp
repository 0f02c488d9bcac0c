// The site term A = 1 + κ c_sw C, or its exponential form: the field strength, A⁻¹, and the first
// step from a derivative by A back to the links.
#pragma once

#include <variant>

#include "kernels/algebra/block_exponential.hpp"
#include "kernels/site/blocks.hpp"
#include "kernels/site/gauge.hpp"

namespace pfhmc {

/// F_μν on each site: B_k for plane 2k, and E_k for plane 2k + 1.
using StrengthView = View<double, 6>;

/// The kernels here run over both parities.
struct SiteTermKernel : Kernel<double> {
    Geometry geometry;

    PFHMC_HD Point point(int number) const {
        return geometry.point(Geometry::parity_of(number), Geometry::index_of(number));
    }
    PFHMC_HD bool exists(const Point& p) const { return (p.position >> 1) < geometry.half; }
    PFHMC_HD int plane_index(const Point& p, int plane) const {
        return (6 * p.parity + plane) * geometry.half_stride + (p.position >> 1);
    }
    PFHMC_HD int block_index(const Point& p, int chirality) const {
        return geometry.block_index(p.parity, chirality, p.position >> 1);
    }
};

/// F = (L − L†) / 8 of the four leaves L.
struct FieldStrength : SiteTermKernel {
    static constexpr double flops = 24 * 520;

    LinkView<double> links;
    StrengthView out;

    template <class Site>
    PFHMC_HD void operator()(Site& site) const {
        using V = typename Site::Value;
        const Surroundings<Site> here(site, geometry);
        if (!here.exists()) return;
        PFHMC_NO_UNROLL
        for (int plane = 0; plane < 6; ++plane) {
            const int k = plane / 2;
            const bool electric = plane % 2 == 1;
            const int mu = electric ? k : (k + 1) % 3;
            const int nu = electric ? 3 : (k + 2) % 3;
            AntiHermitian<V> f = zero_vector<V, 6>();
            PFHMC_NO_UNROLL
            for (int leaf = 0; leaf < 4; ++leaf) {
                f = multiply_add(V(leaf % 2 == 0 ? 0.25 : -0.25),
                                 anti_hermitian_part(here.leaf(links, mu, nu, leaf)), f);
            }
            site.store(out, plane_index(here.point(), plane), f);
        }
    }
};

/// What fixes A on a site.
struct SiteTermOf : SiteTermKernel {
    StrengthView strengths;
    double coupling;       ///< κ c_sw
    double boundary_term;  ///< 2κ (c_F − 1)
    int order;             ///< where the exponential's series ends

    /// κ c_sw, or 0 where quarks vanish.
    template <class Site, class V = typename Site::Value>
    PFHMC_HD V coupling_at(const Site& site, const Point& p) const {
        if (!geometry.open) return V(coupling);
        return V(coupling) * (V(1.0) - geometry.from_boundary(site, p, 0));
    }
    /// What stands for the 1 of A.
    template <class Site, class V = typename Site::Value>
    PFHMC_HD V unit_at(const Site& site, const Point& p) const {
        if (!geometry.open) return V(1.0);
        return multiply_add(V(boundary_term), geometry.from_boundary(site, p, 1), V(1.0));
    }
    /// factor · C = −i factor Σ_k σ_k (B_k ∓ E_k)
    template <class Site, class V>
    PFHMC_HD Block<V> clover(Site& site, const Point& p, int chirality, const V& factor) const {
        Block<V> c = zero_vector<V, 18>();
        PFHMC_UNROLL
        for (int k = 0; k < 3; ++k) {
            const AntiHermitian<V> f = multiply_add(V(2.0 * chirality - 1),
                                                    site.load(strengths, plane_index(p, 2 * k + 1)),
                                                    site.load(strengths, plane_index(p, 2 * k)));
            add_pauli(c, k, expand(factor * f));
        }
        return c;
    }
};

/// The sums are ln det A on the even and on the odd sites. The maximum is positive if an A is not.
template <bool Exponential>
struct InvertSiteTerm : SiteTermOf {
    static constexpr int sums = 2;
    static constexpr bool has_maximum = true;

    BlockView<double> inverse;

    template <class Site>
    PFHMC_HD void operator()(Site& site) const {
        using V = typename Site::Value;
        const Point p = point(site.index);
        if (!exists(p)) return;
        const V unit = unit_at(site, p);
        const V factor = coupling_at(site, p);
        V determinant(1.0);
        PFHMC_NO_UNROLL
        for (int chirality = 0; chirality < 2; ++chirality) {
            Block<V> a = clover(site, p, chirality, Exponential ? -factor : factor);
            Pivots<V> pivots{unit * unit * unit * unit * unit * unit, unit};
            if constexpr (Exponential) {
                a = (V(1.0) / unit) * BlockExponential<V>(a, order).value();
            } else {
                PFHMC_UNROLL
                for (int i = 0; i < 6; ++i) diagonal(a, i) = diagonal(a, i) + unit;
                pivots = invert(a);
            }
            site.store(inverse, block_index(p, chirality), a);
            site.largest = larger(V(1e-300) - pivots.least, site.largest);
            determinant = determinant * pivots.product;
        }
        const V log_determinant = logarithm(determinant);
        site.totals[0] = p.parity == 0 ? log_determinant : V(0.0);
        site.totals[1] = p.parity == 0 ? V(0.0) : log_determinant;
    }
};

/// Turns the blocks of A⁻¹ into those of A, and makes those of site/twist.hpp from them. The sums
/// are ½ ln det Z, by parity. The maximum is positive if a Z is not.
struct TwistSiteTerm : SiteTermKernel {
    static constexpr int sums = 2;
    static constexpr bool has_maximum = true;

    double twist2;  ///< Z − A²
    BlockView<double> direct, p, q;

    template <class Site>
    PFHMC_HD void operator()(Site& site) const {
        using V = typename Site::Value;
        const Point here = point(site.index);
        if (!exists(here)) return;
        V determinant(1.0);
        PFHMC_NO_UNROLL
        for (int chirality = 0; chirality < 2; ++chirality) {
            const int index = block_index(here, chirality);
            Block<V> a = site.load(direct, index);
            invert(a);
            site.store(direct, index, a);
            Block<V> z = commuting_product(a, a);
            PFHMC_UNROLL
            for (int i = 0; i < 6; ++i) diagonal(z, i) = diagonal(z, i) + V(twist2);
            const Pivots<V> pivots = invert(z);
            site.store(q, index, z);
            site.store(p, index, commuting_product(a, z));
            site.largest = larger(V(1e-300) - pivots.least, site.largest);
            determinant = determinant * pivots.product;
        }
        const V log_determinant = V(0.5) * logarithm(determinant);
        site.totals[0] = here.parity == 0 ? log_determinant : V(0.0);
        site.totals[1] = here.parity == 0 ? V(0.0) : log_determinant;
    }
};

/// The blocks in the precision of an iteration.
template <class T>
struct CopyBlocks : Kernel<double> {
    BlockView<double> in;
    BlockView<T> out;

    template <class Site>
    PFHMC_HD void operator()(Site& site) const {
        site.store(out, site.index, site.load(in, site.index));
    }
};

/// The blocks of A in single precision, from those of A⁻¹.
struct InvertBlocks : Kernel<double> {
    BlockView<double> inverse;
    BlockView<float> out;

    template <class Site>
    PFHMC_HD void operator()(Site& site) const {
        auto a = site.load(inverse, site.index);
        invert(a);
        site.store(out, site.index, a);
    }
};

/// x ← A x on the even sites, from the stored A⁻¹.
struct MultiplyBySiteTerm : Kernel<double> {
    Geometry geometry;
    BlockView<double> inverse;
    SpinorView<double> x;

    template <class Site>
    PFHMC_HD void operator()(Site& site) const {
        using V = typename Site::Value;
        PFHMC_NO_UNROLL
        for (int chirality = 0; chirality < 2; ++chirality) {
            Block<V> a = site.load(inverse, geometry.block_index(0, chirality, site.index));
            invert(a);
            const auto piece = [&](int k) { return Vector<V, 2>{{a[2 * k], a[2 * k + 1]}}; };
            const Vector<V, 6> y = block_times(piece, chiral_half(site, x, chirality).c);
            PFHMC_UNROLL
            for (int k = 0; k < 3; ++k) {
                site.set_pair(x, 3 * chirality + k, Vector<V, 2>{{y[2 * k], y[2 * k + 1]}});
            }
        }
    }
};

/// From δS = Re tr(N δA), with N = the stored one + inverse_weight · A⁻¹, to the anti-Hermitian W
/// of δS = Σ_{μ<ν} Re tr(W_μν δL_μν). W of B_k and of E_k take the place of link k in two fields.
template <bool Exponential>
struct SiteTermToLeaves : SiteTermOf {
    BlockView<double> n_double;  ///< either may be null
    BlockView<float> n_single;
    BlockView<double> inverse;
    double inverse_weight;
    bool accumulate;
    LinkView<double> magnetic, electric;

    template <class Site>
    PFHMC_HD void operator()(Site& site) const {
        using V = typename Site::Value;
        const Surroundings<Site> here(site, geometry);
        if (!here.exists()) return;
        const Point& p = here.point();
        const V factor = coupling_at(site, p);
        PFHMC_NO_UNROLL
        for (int chirality = 0; chirality < 2; ++chirality) {
            const int index = block_index(p, chirality);
            Block<V> n = zero_vector<V, 18>();
            if (n_double) n = site.load(n_double, index);
            if (n_single) n = n + site.load(n_single, index);
            if (inverse_weight != 0)
                n = multiply_add(V(inverse_weight), site.load(inverse, index), n);
            if constexpr (Exponential) {
                const BlockExponential<V> exponential(clover(site, p, chirality, factor), order);
                n = unit_at(site, p) * exponential.pull_back(n);
            }
            PFHMC_UNROLL
            for (int k = 0; k < 3; ++k) {
                const AntiHermitian<V> w = (V(0.25) * factor) * pauli_trace(n, k);
                const auto add = [&](LinkView<double> field, double sign) {
                    AntiHermitian<V> sum = V(sign) * w;
                    if (accumulate || chirality > 0)
                        sum = sum + site.load(field, here.link_index(k));
                    site.store(field, here.link_index(k), sum);
                };
                add(magnetic, 1);
                add(electric, 2.0 * chirality - 1);
            }
        }
    }
};

using CloverKernel = std::variant<FieldStrength, InvertSiteTerm<false>, InvertSiteTerm<true>,
                                  CopyBlocks<float>, InvertBlocks, MultiplyBySiteTerm,
                                  SiteTermToLeaves<false>, SiteTermToLeaves<true>, TwistSiteTerm>;

}  // namespace pfhmc
