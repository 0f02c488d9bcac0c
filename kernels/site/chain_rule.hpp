// The chain rule: forces on the links from derivatives by the clover leaves and by stout links.
#pragma once

#include <variant>

#include "kernels/site/rectangles.hpp"

namespace pfhmc {

/// Adds the force of a sum of plaquettes with fixed anti-Hermitian matrices at their corners:
/// Σ_{μ<ν} Re tr(W_μν L_μν) of the clover leaves, or Σ_links Re tr(Λ Ω) of a stout step.
struct InsertedLoops : Kernel<double> {
    static constexpr double flops = 24 * 1900;

    Geometry geometry;
    LinkView<double> links;
    LinkView<double> magnetic, electric;  ///< W, as SiteTermToLeaves leaves it; or null
    LinkView<double> lambda;              ///< or null
    AlgebraView<double> force;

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
            for (int k = 0; k < 6; ++k) {
                const int nu = (mu + 1 + k / 2) & 3;
                const bool below = k % 2 == 1;
                const Move aside = below ? here.down(nu) : here.up(nu);
                const Move side = below ? aside : Move{};
                // The path so far, and its sum over the corners at which it has been dressed.
                Matrix<V> path = here.matrix(links, nu, side);
                if (below) path = adjoint(path);
                Matrix<V> dressed = times(corner(here, mu, nu, below, 0, {}), path);
                PFHMC_NO_UNROLL
                for (int n = 1; n < 4; ++n) {
                    const Move at = n == 1 ? aside : n == 2 ? aside + next : next;
                    dressed = dressed + times(path, corner(here, mu, nu, below, n, at));
                    if (n == 3) break;
                    Matrix<V> link =
                        here.matrix(links, n == 1 ? mu : nu, n == 1 ? aside : next + side);
                    if (n == 2 && !below) link = adjoint(link);
                    dressed = times(dressed, link);
                    path = complete(times(two_rows(path), link));
                }
                staples = staples + dressed;
            }
            const Algebra<V> f = project_algebra(times_adjoint(here.matrix(links, mu), staples));
            const int index = here.algebra_index(mu);
            site.store(force, index, multiply_add(V(-1.0), f, site.load(force, index)));
        }
    }

private:
    template <class V>
    PFHMC_HD static TwoRows<V> two_rows(const Matrix<V>& m) {
        return {{m[0], m[1], m[2], m[3], m[4], m[5]}};
    }

    /// What stands at corner n of the loop that leaves x along ±ν and comes back through U_μ(x)†.
    /// Running through a loop backwards changes the sign.
    template <class Here, class V = typename Here::V>
    PFHMC_HD Matrix<V> corner(const Here& here, int mu, int nu, bool below, int n,
                              const Move& at) const {
        if (!lambda) {
            const bool temporal = mu == 3 || nu == 3;
            const bool ordered = temporal ? nu == 3 : nu == (mu + 1) % 3;
            const int k = temporal ? mu + nu - 3 : 3 - mu - nu;
            return expand(V(ordered == below ? 1.0 : -1.0) *
                          here.rows(temporal ? electric : magnetic, k, at));
        }
        // The Λ of each of the loop's links stands where that link starts.
        const double of_mu = n == 0 ? 1 : n == 1 ? -1 : 0;
        const double of_nu = below ? (n == 1   ? 1
                                      : n == 2 ? -1
                                               : 0)
                                   : (n == 3   ? 1
                                      : n == 0 ? -1
                                               : 0);
        AntiHermitian<V> w = zero_vector<V, 6>();
        if (of_mu != 0) w = V(of_mu) * here.rows(lambda, mu, at);
        if (of_nu != 0) w = multiply_add(V(of_nu), here.rows(lambda, nu, at), w);
        return expand(w);
    }
};

/// The part of a stout step U′ = exp(iQ) U that stays on its link (hep-lat/0311018). The force by
/// U′ becomes that by U at fixed Q, and ρΛ is left for InsertedLoops. As U′ stays in SU(3), the
/// force by it holds all that is needed.
struct StoutBack : Kernel<double> {
    static constexpr int order = 20;
    static constexpr double flops = 4 * 3000;

    Geometry geometry;
    double rho;
    AlgebraView<double> generator;  ///< Q = ρ generator^a λ^a/2
    AlgebraView<double> force;
    LinkView<double> lambda;

    template <class Site>
    PFHMC_HD void operator()(Site& site) const {
        using V = typename Site::Value;
        const Surroundings<Site> here(site, geometry);
        if (!here.exists()) return;
        const Complex<V> zero{V(0.0), V(0.0)};
        const Complex<V> minus_i{V(0.0), V(-1.0)};
        PFHMC_NO_UNROLL
        for (int mu = 0; mu < 4; ++mu) {
            const int index = here.algebra_index(mu);
            const Matrix<V> q =
                minus_i * expand(from_algebra(V(rho / 2) * site.load(generator, index)));
            const Matrix<V> q2 = times(q, q);
            const V t = V(0.5) * norm2(q);
            const V d = V(1.0 / 3) * real_dot(q, q2);

            // exp(iQ) = f0 + f1 Q + f2 Q² by Horner's rule with Q³ = tQ + d, and its derivatives.
            Vector<V, 3> f{{{V(1.0), V(0.0)}, zero, zero}};
            Vector<V, 3> by_t = zero_vector<V, 3>();
            Vector<V, 3> by_d = by_t;
            PFHMC_NO_UNROLL
            for (int k = order; k > 0; --k) {
                const auto step = [&, size = V(1.0 / k)](const Vector<V, 3>& g,
                                                         const Complex<V>& first,
                                                         const Complex<V>& second) {
                    const Vector<V, 3> h{
                        {multiply_add(d, g[2], first), multiply_add(t, g[2], g[0] + second), g[1]}};
                    return Complex<V>{V(0.0), size} * h;
                };
                by_t = step(by_t, zero, f[2]);
                by_d = step(by_d, f[2], zero);
                f = step(f, zero, zero);
                f[0].re = f[0].re + V(1.0);
            }
            Matrix<V> e = multiply_add(f[1], q, f[2] * q2);
            PFHMC_UNROLL
            for (int k = 0; k < 9; k += 4) e[k] = e[k] + f[0];

            // δS = −Re tr(T δ exp(iQ)) = −Re tr(Γ δQ)
            const Matrix<V> m = times(adjoint(e), expand(from_algebra(site.load(force, index))));
            site.store(force, index, project_algebra(times(m, e)));
            const Vector<V, 3> traces{
                {m[0] + m[4] + m[8], trace_of_product(m, q), trace_of_product(m, q2)}};
            const auto weighted = [&](const Vector<V, 3>& g) {
                return multiply_add(g[2], traces[2],
                                    multiply_add(g[1], traces[1], g[0] * traces[0]));
            };
            Matrix<V> gamma = multiply_add(f[1], m, f[2] * (times(q, m) + times(m, q)));
            gamma = multiply_add(weighted(by_t), q, multiply_add(weighted(by_d), q2, gamma));
            site.store(lambda, here.link_index(mu),
                       from_algebra(V(-rho) * project_algebra(minus_i * gamma)));
        }
    }
};

using LoopKernel =
    std::variant<DoubleLinks, LoopSums, LongLoops, ImprovedGaugeKick, InsertedLoops, StoutBack>;

}  // namespace pfhmc
