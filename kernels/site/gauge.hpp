// The links' dynamics: the Wilson gauge force, kicks and drifts.
#pragma once

#include <variant>

#include "kernels/algebra/su3.hpp"
#include "kernels/site/kernel.hpp"

namespace pfhmc {

/// The links around one site of a gauge field, for kernels over both parities.
template <class Site>
class Surroundings {
public:
    using V = typename Site::Value;

    PFHMC_HD Surroundings(Site& site, const Geometry& geometry)
        : site_(site),
          geometry_(geometry),
          point_(geometry.point(Geometry::parity_of(site.index), Geometry::index_of(site.index))),
          position_(geometry.padded_position(point_)) {}

    PFHMC_HD bool exists() const { return (point_.position >> 1) < geometry_.half; }
    PFHMC_HD const Point& point() const { return point_; }
    PFHMC_HD Move up(int mu) const { return geometry_.padded_move(point_, forwards(mu)); }
    PFHMC_HD Move down(int mu) const { return geometry_.padded_move(point_, backwards(mu)); }
    PFHMC_HD Move twice(int direction) const { return geometry_.padded_jump(point_, direction); }

    /// The index of this site's momentum or force.
    PFHMC_HD int algebra_index(int mu) const {
        return geometry_.link_index(point_.parity, mu, point_.position >> 1);
    }
    PFHMC_HD int link_index(int mu, const Move& move = {}) const {
        return geometry_.padded_link_index((point_.parity + move.steps) & 1, mu,
                                           position_ + move.offset);
    }

    PFHMC_HD TwoRows<V> rows(LinkView<double> links, int mu, const Move& move = {}) const {
        const int index = link_index(mu, move);
        return site_.rotated(move.rotation,
                             [&](const auto& source) { return source.load(links, index); });
    }
    PFHMC_HD Matrix<V> matrix(LinkView<double> links, int mu, const Move& move = {}) const {
        return complete(rows(links, mu, move));
    }

    /// For a product's `between`: prefetches the link that the next site will read in this place.
    PFHMC_HD auto fetch_next(LinkView<double> links, int mu, const Move& move) const {
        return [next = site_.lookahead(links, link_index(mu, move))](int k) { next.request(k, 6); };
    }

    struct Link {
        LinkView<double> field;
        int mu;
        Move at;
    };

    /// a b c† and a† b c
    PFHMC_HD TwoRows<V> over(const Link& a, const Link& b, const Link& c) const {
        const TwoRows<V> corner = times(rows(a.field, a.mu, a.at), matrix(b.field, b.mu, b.at),
                                        fetch_next(b.field, b.mu, b.at));
        return times_adjoint(corner, matrix(c.field, c.mu, c.at), fetch_next(c.field, c.mu, c.at));
    }
    PFHMC_HD TwoRows<V> under(const Link& a, const Link& b, const Link& c) const {
        const TwoRows<V> corner =
            adjoint_times(matrix(a.field, a.mu, a.at), matrix(b.field, b.mu, b.at),
                          fetch_next(b.field, b.mu, b.at));
        return times(corner, matrix(c.field, c.mu, c.at), fetch_next(c.field, c.mu, c.at));
    }

    /// The two paths from `from` to `to` = from + μ that go round through +ν and through −ν.
    PFHMC_HD TwoRows<V> upper_staple(LinkView<double> u, int mu, int nu, const Move& from,
                                     const Move& to) const {
        return over({u, nu, from}, {u, mu, from + up(nu)}, {u, nu, to});
    }
    PFHMC_HD TwoRows<V> lower_staple(LinkView<double> u, int mu, int nu, const Move& from,
                                     const Move& to) const {
        const Move below = from + down(nu);
        return under({u, nu, below}, {u, mu, below}, {u, nu, to + down(nu)});
    }

    /// One of the four plaquettes at this site. The even ones are oriented like U_μ U_ν U_μ† U_ν†,
    /// and the odd ones the other way.
    PFHMC_HD Matrix<V> leaf(LinkView<double> u, int mu, int nu, int number) const {
        const bool is_behind = number >= 2;
        const Move from = is_behind ? down(mu) : Move{};
        const Move to = is_behind ? Move{} : up(mu);
        const Matrix<V> staple = complete(number % 2 == 1 ? lower_staple(u, mu, nu, from, to)
                                                          : upper_staple(u, mu, nu, from, to));
        const TwoRows<V> link = rows(u, mu, from);
        return complete(is_behind ? adjoint_times(staple, complete(link))
                                  : times_adjoint(link, staple));
    }

private:
    Site& site_;
    const Geometry& geometry_;
    Point point_;
    int position_;
};

/// exp(i step P) U. A third row that is rebuilt from the others doubles their rounding errors, so
/// under the huge momenta of a force spike these would grow from drift to drift, and end in a NaN.
template <class V>
PFHMC_HD TwoRows<V> drifted(const Exponential& exponential, const Algebra<V>& p,
                            const Matrix<V>& u) {
    return orthonormalize(times(exponential(p), u));
}

/// p ← keep · p − size · F. The site's sum and maximum are those of |F|.
struct KickRule {
    AlgebraView<double> momenta;
    double keep;  ///< with 0, the old momenta are not read
    double size;

    template <class Site, class V>
    PFHMC_HD Algebra<V> apply(Site& site, int index, const Algebra<V>& force) const {
        const V length = square_root(norm2(force));
        site.totals[0] = site.totals[0] + length;
        site.largest = larger(site.largest, length);
        Algebra<V> p = V(-size) * force;
        if (keep != 0) p = multiply_add(V(keep), site.load(momenta, index), p);
        site.store(momenta, index, p);
        return p;
    }
};

/// A kick by F^a = β/3 Im tr(λ^a/2 U staples†), and if `moved` is given the drift that follows it.
struct GaugeKick : Kernel<double> {
    static constexpr int sums = 1;
    static constexpr bool has_maximum = true;
    static constexpr double flops = 4 * 2700;

    Geometry geometry;
    LinkView<double> links;
    double beta;
    KickRule kick;
    LinkView<double> moved;
    Exponential exponential;

    template <class Site>
    PFHMC_HD void operator()(Site& site) const {
        using V = typename Site::Value;
        const Surroundings<Site> here(site, geometry);
        if (!here.exists()) return;
        PFHMC_NO_UNROLL
        for (int mu = 0; mu < 4; ++mu) {
            const Move next = here.up(mu);
            Matrix<V> staples = zero_vector<V, 9>();
            PFHMC_NO_UNROLL
            for (int k = 1; k < 4; ++k) {
                const int nu = (mu + k) & 3;
                staples = staples + complete(here.upper_staple(links, mu, nu, {}, next));
                staples = staples + complete(here.lower_staple(links, mu, nu, {}, next));
            }
            const Matrix<V> u = here.matrix(links, mu);
            const Matrix<V> loops = times_adjoint(u, staples, [&](int k) {
                site.lookahead(kick.momenta, here.algebra_index(mu)).request(k, 9);
                site.lookahead(links, here.link_index(mu)).request(k, 9);
                if (moved) site.lookahead(moved, here.link_index(mu)).request(k, 9);
            });
            const Algebra<V> force = V(beta / 3) * project_algebra(loops);
            const Algebra<V> p = kick.apply(site, here.algebra_index(mu), force);
            if (moved) site.store(moved, here.link_index(mu), drifted(exponential, p, u));
        }
    }
};

/// A kick by a stored force.
template <class T>
struct FieldKick : Kernel<double> {
    static constexpr int sums = 1;
    static constexpr bool has_maximum = true;

    Geometry geometry;
    AlgebraView<T> force;
    KickRule kick;

    template <class Site>
    PFHMC_HD void operator()(Site& site) const {
        PFHMC_NO_UNROLL
        for (int k = 0; k < 8; ++k) {
            const int index = geometry.link_index(k / 4, k % 4, site.index);
            kick.apply(site, index, site.load(force, index));
        }
    }
};

/// moved = exp(i step P) U, which may be in place.
struct Drift : Kernel<double> {
    static constexpr double flops = 4 * 560;

    Geometry geometry;
    LinkView<double> links;
    AlgebraView<double> momenta;
    LinkView<double> moved;
    Exponential exponential;

    template <class Site>
    PFHMC_HD void operator()(Site& site) const {
        const Surroundings<Site> here(site, geometry);
        if (!here.exists()) return;
        PFHMC_NO_UNROLL
        for (int mu = 0; mu < 4; ++mu) {
            const auto p = site.load(momenta, here.algebra_index(mu));
            site.store(moved, here.link_index(mu), drifted(exponential, p, here.matrix(links, mu)));
        }
    }
};

struct Reunitarize : Kernel<double> {
    Geometry geometry;
    LinkView<double> links;

    template <class Site>
    PFHMC_HD void operator()(Site& site) const {
        const Surroundings<Site> here(site, geometry);
        if (!here.exists()) return;
        PFHMC_NO_UNROLL
        for (int mu = 0; mu < 4; ++mu) {
            site.store(links, here.link_index(mu), orthonormalize(here.rows(links, mu)));
        }
    }
};

/// The Dirac operator's copy of the links, without the padding. Those that touch an open boundary
/// are zero, so quarks do not hop there.
template <class T>
struct CopyForDirac : Kernel<double> {
    Geometry geometry;
    LinkView<double> links;
    LinkView<T> out;

    template <class Site>
    PFHMC_HD void operator()(Site& site) const {
        using V = typename Site::Value;
        const Surroundings<Site> here(site, geometry);
        if (!here.exists()) return;
        PFHMC_NO_UNROLL
        for (int mu = 0; mu < 4; ++mu) {
            TwoRows<V> u = here.rows(links, mu);
            if (geometry.open) {
                V inside = V(1.0) - geometry.from_boundary(site, here.point(), 0);
                const int last_inside = geometry.lattice[3] - 2;
                if (mu == 3) inside = inside - geometry.on_slice(site, here.point(), last_inside);
                u = inside * u;
            }
            site.store(out, here.algebra_index(mu), u);
        }
    }
};

/// Between the listed links of a gauge field and a halo buffer, where they start at `first`.
struct CopyLinkFace : Kernel<double> {
    LinkView<double> links;
    const int* face;
    LinkView<double> buffer;
    int first;
    int rotation;
    bool into_buffer;

    template <class Site>
    PFHMC_HD void operator()(Site& site) const {
        const int link = face[site.index];
        if (into_buffer) {
            site.store(buffer, first + site.index, site.rotated(rotation, [&](const auto& source) {
                return source.load(links, link);
            }));
        } else {
            site.store(links, link, site.load(buffer, first + site.index));
        }
    }
};

using GaugeKernel = std::variant<GaugeKick, FieldKick<float>, FieldKick<double>, Drift, Reunitarize,
                                 CopyForDirac<float>, CopyForDirac<double>, CopyLinkFace>;

}  // namespace pfhmc
