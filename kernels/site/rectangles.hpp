// The gauge action with rectangles or open boundaries.
//
// With the double links C_μ(x) = U_μ(x − μ) U_μ(x), a rectangle's staple takes two products, as a
// plaquette's does. The two links on a long side share theirs, so 12 staples do the work of 18.
#pragma once

#include "kernels/algebra/anti_hermitian.hpp"
#include "kernels/site/gauge.hpp"

namespace pfhmc {

/// The kernels here run over both parities.
struct LoopsOf : Kernel<double> {
    Geometry geometry;
    LinkView<double> links;
    LinkView<double> doubled;  ///< null without rectangles
    double boundary_weight;    ///< c_G / 2

    /// The weight of a loop through this site that lies in its time slice.
    template <class Site, class V = typename Site::Value>
    PFHMC_HD V spatial_weight(const Site& site, const Point& p) const {
        if (!geometry.open) return V(1.0);
        return multiply_add(V(boundary_weight - 1), geometry.from_boundary(site, p, 0), V(1.0));
    }

    /// From x − μ to x + μ, round through +ν or through −ν.
    template <class Here, class V = typename Here::V>
    PFHMC_HD Matrix<V> long_staple(const Here& here, int mu, int nu, bool below) const {
        const Move from = here.down(mu);
        const Move to = here.up(mu);
        if (!below) {
            return complete(
                here.over({links, nu, from}, {doubled, mu, here.up(nu)}, {links, nu, to}));
        }
        const Move down = here.down(nu);
        return complete(
            here.under({links, nu, from + down}, {doubled, mu, down}, {links, nu, to + down}));
    }
};

struct DoubleLinks : LoopsOf {
    template <class Site>
    PFHMC_HD void operator()(Site& site) const {
        const Surroundings<Site> here(site, geometry);
        if (!here.exists()) return;
        PFHMC_NO_UNROLL
        for (int mu = 0; mu < 4; ++mu) {
            site.store(doubled, here.link_index(mu),
                       times(here.rows(links, mu, here.down(mu)), here.matrix(links, mu)));
        }
    }
};

/// The weighted sums of Re tr over plaquettes and over rectangles.
struct LoopSums : LoopsOf {
    static constexpr int sums = 2;

    template <class Site>
    PFHMC_HD void operator()(Site& site) const {
        using V = typename Site::Value;
        const Surroundings<Site> here(site, geometry);
        if (!here.exists()) return;
        const V spatial = spatial_weight(site, here.point());
        PFHMC_NO_UNROLL
        for (int k = 0; k < 12; ++k) {
            const int mu = k / 3;
            const int nu = (mu + 1 + k % 3) & 3;
            const V weight = mu < 3 && nu < 3 ? spatial : V(1.0);
            if (mu < nu) {
                const Matrix<V> staple =
                    complete(here.upper_staple(links, mu, nu, {}, here.up(mu)));
                site.totals[0] =
                    multiply_add(weight, real_dot(staple, here.matrix(links, mu)), site.totals[0]);
            }
            if (!doubled) continue;
            const V trace = real_dot(long_staple(here, mu, nu, false), here.matrix(doubled, mu));
            site.totals[1] = multiply_add(weight, trace, site.totals[1]);
        }
    }
};

/// For each double link, the traceless anti-Hermitian part of its six rectangles, run through from
/// its middle.
struct LongLoops : LoopsOf {
    static constexpr double flops = 4 * 2900;

    LinkView<double> out;

    template <class Site>
    PFHMC_HD void operator()(Site& site) const {
        using V = typename Site::Value;
        const Surroundings<Site> here(site, geometry);
        if (!here.exists()) return;
        const V spatial = spatial_weight(site, here.point());
        PFHMC_NO_UNROLL
        for (int mu = 0; mu < 4; ++mu) {
            Matrix<V> staples = zero_vector<V, 9>();
            PFHMC_NO_UNROLL
            for (int k = 1; k < 4; ++k) {
                const int nu = (mu + k) & 3;
                const V weight = mu < 3 && nu < 3 ? spatial : V(1.0);
                staples = multiply_add(weight, long_staple(here, mu, nu, false), staples);
                staples = multiply_add(weight, long_staple(here, mu, nu, true), staples);
            }
            const auto fetch = [&](int k) {
                site.lookahead(out, here.link_index(mu)).request(k, 9);
            };
            const Matrix<V> loops = times(times_adjoint(here.matrix(links, mu), staples, fetch),
                                          here.matrix(links, mu, here.down(mu)));
            site.store(out, here.link_index(mu), from_algebra(project_algebra(loops)));
        }
    }
};

/// GaugeKick with weights and rectangles.
struct ImprovedGaugeKick : LoopsOf {
    static constexpr int sums = 1;
    static constexpr bool has_maximum = true;
    static constexpr double flops = 4 * 5400;

    LinkView<double> long_loops;
    double beta, c1;
    KickRule kick;
    LinkView<double> moved;
    Exponential exponential;

    template <class Site>
    PFHMC_HD void operator()(Site& site) const {
        using V = typename Site::Value;
        const Surroundings<Site> here(site, geometry);
        if (!here.exists()) return;
        const V spatial = spatial_weight(site, here.point());
        const int tallest = doubled ? 2 : 1;
        PFHMC_NO_UNROLL
        for (int mu = 0; mu < 4; ++mu) {
            const Move next = here.up(mu);
            Matrix<V> staples = zero_vector<V, 9>();
            PFHMC_NO_UNROLL
            for (int k = 1; k < 4; ++k) {
                const int nu = (mu + k) & 3;
                const V weight = mu < 3 && nu < 3 ? spatial : V(1.0);
                const Move up = here.up(nu);
                const Move down = here.down(nu);
                // First the plaquettes' staples, and then those of the upright rectangles.
                PFHMC_NO_UNROLL
                for (int height = 1; height <= tallest; ++height) {
                    const bool tall = height == 2;
                    const LinkView<double> sides = tall ? doubled : links;
                    const V factor = weight * V(tall ? c1 : 1 - 8 * c1);
                    const Move side = tall ? up : Move{};
                    const Move top = tall ? here.twice(forwards(nu)) : up;
                    const Move bottom = tall ? here.twice(backwards(nu)) : down;
                    const TwoRows<V> upper =
                        here.over({sides, nu, side}, {links, mu, top}, {sides, nu, next + side});
                    staples = multiply_add(factor, complete(upper), staples);
                    const TwoRows<V> lower = here.under({sides, nu, down}, {links, mu, bottom},
                                                        {sides, nu, next + down});
                    staples = multiply_add(factor, complete(lower), staples);
                }
            }
            const Matrix<V> u = here.matrix(links, mu);
            Matrix<V> loops = zero_vector<V, 9>();
            if (doubled) {
                // The link is the second half of one double link, and the first half of the next.
                const Matrix<V> ahead = expand(here.rows(long_loops, mu, next));
                staples = multiply_add(V(-c1), times(u, ahead), staples);
                loops = V(c1) * expand(here.rows(long_loops, mu));
            }
            const auto fetch = [&](int k) {
                site.lookahead(kick.momenta, here.algebra_index(mu)).request(k, 9);
                site.lookahead(links, here.link_index(mu)).request(k, 9);
                if (doubled) site.lookahead(long_loops, here.link_index(mu, next)).request(k, 9);
                if (moved) site.lookahead(moved, here.link_index(mu)).request(k, 9);
            };
            const Algebra<V> force =
                V(beta / 3) * project_algebra(loops + times_adjoint(u, staples, fetch));
            const Algebra<V> p = kick.apply(site, here.algebra_index(mu), force);
            if (moved) site.store(moved, here.link_index(mu), drifted(exponential, p, u));
        }
    }
};

}  // namespace pfhmc
