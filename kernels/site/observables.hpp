// Sums over a gauge field or its momenta, and what they need at open boundaries.
#pragma once

#include "kernels/site/gauge.hpp"

namespace pfhmc {

/// Σ Re tr U_p over the six planes, Σ Re tr U, Σ Re tr U_p over the three spatial planes, and the
/// part of that on the first and the last time slice.
struct Plaquette : Kernel<double> {
    static constexpr int sums = 4;

    Geometry geometry;
    LinkView<double> links;
    LinkView<double> third_rows;  ///< those of a file, or null to rebuild them

    template <class Site>
    PFHMC_HD void operator()(Site& site) const {
        const Surroundings<Site> here(site, geometry);
        if (!here.exists()) return;
        PFHMC_NO_UNROLL
        for (int mu = 0; mu < 4; ++mu) {
            const auto u = link(here, mu, {});
            site.totals[1] = site.totals[1] + (u[0].re + u[4].re + u[8].re);
            PFHMC_NO_UNROLL
            for (int nu = 0; nu < mu; ++nu) {
                const auto one_way = times(u, link(here, nu, here.up(mu)));
                const auto staple = times_adjoint(one_way, link(here, mu, here.up(nu)));
                site.totals[0] = site.totals[0] + real_dot(staple, link(here, nu, {}));
            }
            if (mu == 2) site.totals[2] = site.totals[0];
        }
        site.totals[3] = geometry.from_boundary(site, here.point(), 0) * site.totals[2];
    }

private:
    template <class Here>
    PFHMC_HD Matrix<typename Here::V> link(const Here& here, int mu, const Move& move) const {
        auto u = here.matrix(links, mu, move);
        if (third_rows) {
            const auto stored = here.rows(third_rows, mu, move);
            PFHMC_UNROLL
            for (int k = 0; k < 3; ++k) u[6 + k] = stored[k];
        }
        return u;
    }
};

/// With the clover leaf F_μν = i f^a λ^a/2:  Σ_{μ<ν} f², and f_xy·f_zt + f_yz·f_xt + f_zx·f_yt.
struct Clover : Kernel<double> {
    static constexpr int sums = 2;

    Geometry geometry;
    LinkView<double> links;

    template <class Site>
    PFHMC_HD void operator()(Site& site) const {
        using V = typename Site::Value;
        const Surroundings<Site> here(site, geometry);
        if (!here.exists()) return;
        Algebra<V> previous = zero_vector<V, 4>();
        PFHMC_NO_UNROLL
        for (int plane = 0; plane < 6; ++plane) {
            const int k = plane / 2;
            const bool temporal = plane % 2 == 1;
            const Algebra<V> f =
                strength(here, temporal ? (k + 2) % 3 : k, temporal ? 3 : (k + 1) % 3);
            site.totals[0] = site.totals[0] + norm2(f);
            if (temporal) site.totals[1] = site.totals[1] + real_dot(previous, f);
            previous = f;
        }
    }

private:
    /// A leaf that is run through backwards has the opposite projection.
    template <class Here, class V = typename Here::V>
    PFHMC_HD Algebra<V> strength(const Here& here, int mu, int nu) const {
        Algebra<V> f = zero_vector<V, 4>();
        PFHMC_NO_UNROLL
        for (int leaf = 0; leaf < 4; ++leaf) {
            const Algebra<V> part = project_algebra(here.leaf(links, mu, nu, leaf));
            f = multiply_add(V(leaf % 2 == 1 ? -0.5 : 0.5), part, f);
        }
        return f;
    }
};

/// With a and b for the charge densities of two fields over their energy densities: Σ ab and Σ (a²
/// + b²).
struct ChargeOverlap : Kernel<double> {
    static constexpr int sums = 2;

    Clover of_field[2];

    template <class Site>
    PFHMC_HD void operator()(Site& site) const {
        using V = typename Site::Value;
        V product(1.0);
        V squares(0.0);
        PFHMC_NO_UNROLL
        for (int k = 0; k < 2; ++k) {
            site.totals[0] = V(1e-100);
            site.totals[1] = V(0.0);
            of_field[k](site);
            const V ratio = site.totals[1] / site.totals[0];
            product = product * ratio;
            squares = multiply_add(ratio, ratio, squares);
        }
        site.totals[0] = product;
        site.totals[1] = squares;
    }
};

/// The sums of K, a kernel over both parities, on one of the lattice's time slices. It is launched
/// over the 2 · `sites` numbers of the block's slice that holds it.
template <class K>
struct OnSlice : Kernel<double> {
    static constexpr int sums = K::sums;

    K whole;
    int time;
    int first;  ///< the index of the block's slice, within a parity
    int sites;  ///< how many of one parity it has

    template <class Site>
    PFHMC_HD void operator()(Site& site) const {
        const int parity = site.index < sites ? 0 : 1;
        const int index = first + site.index - parity * sites;
        site.index = (index >> 5 << 6) + (parity << 5) + (index & 31);  // as Geometry::index_of
        whole(site);
        const Geometry& geometry = whole.geometry;
        const auto mask = geometry.on_slice(site, geometry.point(parity, index), time);
        PFHMC_UNROLL
        for (int k = 0; k < sums; ++k) site.totals[k] = mask * site.totals[k];
    }
};

/// Zeroes the time links from the last slice.
struct CutOpen : Kernel<double> {
    Geometry geometry;
    LinkView<double> links;

    template <class Site>
    PFHMC_HD void operator()(Site& site) const {
        using V = typename Site::Value;
        const Surroundings<Site> here(site, geometry);
        if (!here.exists()) return;
        const V kept = V(1.0) - geometry.on_slice(site, here.point(), geometry.lattice[3] - 1);
        site.store(links, here.link_index(3), kept * here.rows(links, 3));
    }
};

/// Multiplies the spatial components on the first and the last time slice by a factor.
struct ScaleBoundary : Kernel<double> {
    Geometry geometry;
    AlgebraView<double> field;
    double factor;

    template <class Site>
    PFHMC_HD void operator()(Site& site) const {
        using V = typename Site::Value;
        const Surroundings<Site> here(site, geometry);
        if (!here.exists()) return;
        const V scale = V(1.0) + V(factor - 1) * geometry.from_boundary(site, here.point(), 0);
        PFHMC_NO_UNROLL
        for (int mu = 0; mu < 3; ++mu) {
            const int index = here.algebra_index(mu);
            site.store(field, index, scale * site.load(field, index));
        }
    }
};

/// longer(x) = line(x − μ) U_μ(x), in the place of the links along that axis. The sums are its
/// trace. The line stands on the left, where its two stored rows suffice: a third row that is
/// rebuilt from them would double their rounding errors with every link.
struct ExtendLine : Kernel<double> {
    static constexpr int sums = 2;

    Geometry geometry;
    LinkView<double> links, line, longer;
    int mu = 3;

    template <class Site>
    PFHMC_HD void operator()(Site& site) const {
        const Surroundings<Site> here(site, geometry);
        if (!here.exists()) return;
        const auto product = times(here.rows(line, mu, here.down(mu)), here.matrix(links, mu));
        site.store(longer, here.link_index(mu), product);
        const auto trace = product[0] + product[4] + complete(product)[8];
        site.totals[0] = trace.re;
        site.totals[1] = trace.im;
    }
};

/// Σ |a − b|² over the two stored rows.
struct LinkDistance : Kernel<double> {
    static constexpr int sums = 1;

    Geometry geometry;
    LinkView<double> a, b;

    template <class Site>
    PFHMC_HD void operator()(Site& site) const {
        using V = typename Site::Value;
        const Surroundings<Site> here(site, geometry);
        if (!here.exists()) return;
        PFHMC_NO_UNROLL
        for (int mu = 0; mu < 4; ++mu) {
            site.totals[0] =
                site.totals[0] + norm2(multiply_add(V(-1.0), here.rows(a, mu), here.rows(b, mu)));
        }
    }
};

/// Σ a^c b^c
struct AlgebraDot : Kernel<double> {
    static constexpr int sums = 1;

    Geometry geometry;
    AlgebraView<double> a, b;

    template <class Site>
    PFHMC_HD void operator()(Site& site) const {
        PFHMC_NO_UNROLL
        for (int k = 0; k < 8; ++k) {
            const int index = geometry.link_index(k / 4, k % 4, site.index);
            site.totals[0] = site.totals[0] + real_dot(site.load(a, index), site.load(b, index));
        }
    }
};

using ObservableKernel =
    std::variant<Plaquette, Clover, OnSlice<Plaquette>, OnSlice<Clover>, CutOpen, ScaleBoundary,
                 ExtendLine, LinkDistance, AlgebraDot, ChargeOverlap>;

}  // namespace pfhmc
