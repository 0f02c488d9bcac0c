// Kernels that need a site's global coordinates, and so run lane by lane: noise, sources, and the
// reordering between our layout and that of files.
#pragma once

#include "kernels/algebra/random.hpp"
#include "kernels/site/gauge.hpp"

namespace pfhmc {

struct GlobalKernel : Kernel<double> {
    static constexpr bool lane_by_lane = true;

    Geometry geometry;

    /// Whether an open boundary leaves this link out.
    template <class Site>
    PFHMC_HD bool is_missing(const Site& site, const Point& p, int mu) const {
        return geometry.open && mu == 3 &&
               geometry.global_coordinate(site, p, 3) == geometry.lattice[3] - 1;
    }
};

/// Density exp(−η†η) on the even sites.
struct SpinorNoise : GlobalKernel {
    NoiseStream stream;
    SpinorView<double> out;
    int flavour = 0;

    template <class Site>
    PFHMC_HD void operator()(Site& site) const {
        const std::uint64_t number = geometry.global_site(site, geometry.point(0, site.index));
        PFHMC_NO_UNROLL
        for (int k = 0; k < 6; ++k)
            site.set_pair(out, k, gaussian_vector<2>(stream, number, 12 * flavour + 2 * k));
    }
};

/// Density exp(−½ Σ p²).
struct MomentumNoise : GlobalKernel {
    NoiseStream stream;
    AlgebraView<double> out;

    template <class Site>
    PFHMC_HD void operator()(Site& site) const {
        const Surroundings<Site> here(site, geometry);
        if (!here.exists()) return;
        const std::uint64_t number = geometry.global_site(site, here.point());
        PFHMC_NO_UNROLL
        for (int mu = 0; mu < 4; ++mu) {
            const double width = is_missing(site, here.point(), mu) ? 0 : 1.41421356237309504880;
            site.store(out, here.algebra_index(mu),
                       width * gaussian_vector<4>(stream, number, 4 * mu));
        }
    }
};

/// Unit links, or links with the Haar measure.
struct StartLinks : GlobalKernel {
    bool hot;
    NoiseStream stream;
    LinkView<double> out;

    template <class Site>
    PFHMC_HD void operator()(Site& site) const {
        const Surroundings<Site> here(site, geometry);
        if (!here.exists()) return;
        const std::uint64_t number = geometry.global_site(site, here.point());
        PFHMC_NO_UNROLL
        for (int mu = 0; mu < 4; ++mu) {
            TwoRows<double> u = zero_vector<double, 6>();
            u[0].re = u[4].re = 1;
            if (hot) u = orthonormalize(gaussian_vector<6>(stream, number, 6 * mu));
            if (is_missing(site, here.point(), mu)) u = zero_vector<double, 6>();
            site.store(out, here.link_index(mu), u);
        }
    }
};

/// One in a component of the origin, and zero on all other even sites.
struct PointSource : GlobalKernel {
    int component;
    SpinorView<double> out;

    template <class Site>
    PFHMC_HD void operator()(Site& site) const {
        const bool origin = geometry.global_site(site, geometry.point(0, site.index)) == 0;
        Vector<double, 12> psi;
        PFHMC_UNROLL
        for (int k = 0; k < 12; ++k) psi[k] = {origin && k == component ? 1.0 : 0.0, 0.0};
        site.store(out, site.index, psi);
    }
};

/// A source on one time slice, for the sites of one parity: a phase in each component of each
/// site, or one in a single component at x = y = z = 0.
struct SliceSource : GlobalKernel {
    static constexpr int wall = -1;

    int parity;
    int time;
    int component;  ///< or `wall`
    NoiseStream stream;
    SpinorView<double> out;

    template <class Site>
    PFHMC_HD void operator()(Site& site) const {
        const Point p = geometry.point(parity, site.index);
        const std::uint64_t number = geometry.global_site(site, p);
        const bool on_slice = geometry.global_coordinate(site, p, 3) == time;
        bool at_point = on_slice;
        PFHMC_UNROLL
        for (int mu = 0; mu < 3; ++mu) at_point &= geometry.global_coordinate(site, p, mu) == 0;
        PFHMC_NO_UNROLL
        for (int k = 0; k < 6; ++k) {
            Vector<double, 2> pair = zero_vector<double, 2>();
            if (on_slice && component == wall) {
                const UniformPair turns = uniform_pair(stream, number, k);
                pair = {{unit_phase(turns.first), unit_phase(turns.second)}};
            }
            if (at_point && component == 2 * k) pair[0].re = 1;
            if (at_point && component == 2 * k + 1) pair[1].re = 1;
            site.set_pair(out, k, pair);
        }
    }
};

/// The sites of one parity at one of this rank's times. Launches run over half / extent[3] numbers.
struct TimeSlice {
    int lane;  ///< the lane coordinate in t
    int time;  ///< within the block
    int lanes[3];

    template <class Site>
    PFHMC_HD bool holds(const Site& site) const {
        return site.lane_coordinate(3) == lane;
    }
    PFHMC_HD int index(const Geometry& geometry, int number) const {
        return time * (geometry.half / geometry.extent[3]) + number;
    }
    /// The place of a site in the rank's slice, x fastest.
    template <class Site>
    PFHMC_HD std::int64_t place(const Geometry& geometry, const Site& site, const Point& p) const {
        std::int64_t place = 0;
        PFHMC_UNROLL
        for (int mu = 2; mu >= 0; --mu) {
            place = (place * lanes[mu] + site.lane_coordinate(mu)) * geometry.extent[mu] + p.x[mu];
        }
        return place;
    }
};

/// ψ†ψ and ψ†γ_tψ, where γ_t swaps the upper and the lower components.
struct SliceNorm : GlobalKernel {
    static constexpr int sums = 2;

    TimeSlice slice;
    SpinorView<double> field;

    template <class Site>
    PFHMC_HD void operator()(Site& site) const {
        if (!slice.holds(site)) return;
        const Vector<double, 12> psi = site.load(field, slice.index(geometry, site.index));
        site.totals[0] = norm2(psi);
        PFHMC_UNROLL
        for (int k = 0; k < 6; ++k) site.totals[1] += 2 * conj_multiply(psi[k], psi[k + 6]).re;
    }
};

/// Re ψ†χ and Re ψ†γ_tχ, which SliceNorm gives for χ = ψ.
struct SliceProduct : GlobalKernel {
    static constexpr int sums = 2;

    TimeSlice slice;
    SpinorView<double> left, right;

    template <class Site>
    PFHMC_HD void operator()(Site& site) const {
        if (!slice.holds(site)) return;
        const Vector<double, 12> psi = site.load(left, slice.index(geometry, site.index));
        const Vector<double, 12> chi = site.load(right, slice.index(geometry, site.index));
        PFHMC_UNROLL
        for (int k = 0; k < 12; ++k) {
            site.totals[0] += conj_multiply(psi[k], chi[k]).re;
            site.totals[1] += conj_multiply(psi[k], chi[(k + 6) % 12]).re;
        }
    }
};

struct ClearSlice : GlobalKernel {
    TimeSlice slice;
    SpinorView<double> field;

    template <class Site>
    PFHMC_HD void operator()(Site& site) const {
        if (!slice.holds(site)) return;
        site.store(field, slice.index(geometry, site.index), zero_vector<double, 12>());
    }
};

/// Between a gauge field and a slice in the order of LinkStore.
struct ReorderLinks : GlobalKernel {
    TimeSlice slice;
    LinkView<double> links;
    LinkView<double> third_rows;  ///< may be null when exporting
    Complex<double>* natural;
    bool importing;

    template <class Site>
    PFHMC_HD void operator()(Site& site) const {
        if (!slice.holds(site)) return;
        PFHMC_NO_UNROLL
        for (int k = 0; k < 8; ++k) {
            const Point p = geometry.point(k / 4, slice.index(geometry, site.index));
            const int link = geometry.padded_link_index(k / 4, k % 4, geometry.padded_position(p));
            Complex<double>* m = natural + 36 * slice.place(geometry, site, p) + 9 * (k % 4);
            if (importing) {
                site.store(links, link, TwoRows<double>{{m[0], m[1], m[2], m[3], m[4], m[5]}});
                site.store(third_rows, link, TwoRows<double>{{m[6], m[7], m[8], m[6], m[7], m[8]}});
                continue;
            }
            const Matrix<double> u = complete(site.load(links, link));
            PFHMC_UNROLL
            for (int j = 0; j < 9; ++j) m[j] = u[j];
            if (!third_rows) continue;
            const TwoRows<double> stored = site.load(third_rows, link);
            PFHMC_UNROLL
            for (int j = 0; j < 3; ++j) m[6 + j] = stored[j];
        }
    }
};

/// Between a spinor field and a slice of full spinors, x fastest, of which one parity is touched.
struct ReorderSpinors : GlobalKernel {
    TimeSlice slice;
    int parity;
    SpinorView<double> field;
    Vector<double, 12>* natural;
    bool importing;

    template <class Site>
    PFHMC_HD void operator()(Site& site) const {
        if (!slice.holds(site)) return;
        const int index = slice.index(geometry, site.index);
        Vector<double, 12>& psi =
            natural[slice.place(geometry, site, geometry.point(parity, index))];
        if (importing) {
            site.store(field, index, psi);
        } else {
            psi = site.load(field, index);
        }
    }
};

using SourceKernel = std::variant<SpinorNoise, MomentumNoise, StartLinks, PointSource, SliceSource,
                                  SliceNorm, SliceProduct, ClearSlice>;
using ReorderKernel = std::variant<ReorderLinks, ReorderSpinors>;

}  // namespace pfhmc
