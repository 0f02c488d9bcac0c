// The coarse operator X − κY, where Y hops between blocks and X = P†AP − κ P†HP stays within one;
// and the linear algebra of a flexible Krylov method.
#pragma once

#include <variant>

#include "kernels/site/aggregates.hpp"

namespace pfhmc {

/// sum += the twelve columns from element `first` on, times element `at` of a field.
template <class Site, class Source, class T, class V>
PFHMC_HD void add_columns(Site& site, Vector<V, 12>& sum, View<T, 12> matrix, int first, int step,
                          const Source& source, CoarseView field, int at) {
    site.template add_multiples<12>(sum, matrix, first, step, [&](int column) {
        const Complex<V> x = source.component_at(field, at, column);
        return Vector<V, 2>{{x, x}};
    });
}

/// out = addend + factor · (a matrix) in, on the sites of one parity. A call is a site and a group.
template <class T>
struct CoarseProduct : CoarseKernel {
    int parity;
    View<T, 12> matrix;
    CoarseView in, addend, out;  ///< the addend may be null
    double factor;

    template <class Site, class V>
    PFHMC_HD void finish(Site& site, const Vector<V, 12>& sum) const {
        site.store(
            out, site.index,
            addend ? multiply_add(V(factor), sum, site.load(addend, site.index)) : V(factor) * sum);
    }
};

/// With eight pieces a call is a site, a direction and a group, and `out` takes the pieces.
struct CoarseHop : CoarseProduct<Octets> {
    CoarseView ghosts;
    int pieces;  ///< 1 or 8

    template <class Site>
    PFHMC_HD void operator()(Site& site) const {
        const Call c = call(site.index, pieces * groups);
        if (!exists(c.site)) return;
        const int start = c.k / groups;
        const Point p = coarse.point(parity, c.site);
        auto sum = zero_vector<typename Site::Value, 12>();
        const int n = columns();
        int first = place(parity * coarse.half_stride + c.site, 8 * groups * n,
                          (8 * (c.k % groups) + start) * n);
        PFHMC_NO_UNROLL
        for (int direction = start; direction < start + 8 / pieces; ++direction) {
            const bool remote = coarse.is_remote(p, direction);
            const Move move = coarse.move(p, direction);
            const int neighbour =
                remote ? coarse.ghost_index(p, direction) : (p.position + move.offset) >> 1;
            PFHMC_NO_UNROLL
            for (int group = 0; group < groups; ++group) {
                site.rotated(remote ? 0 : move.rotation, [&](const auto& source) {
                    add_columns(site, sum, matrix, first, 1 << tile_bits, source,
                                remote ? ghosts : in, place(neighbour, groups, group));
                });
                first += 12 << tile_bits;
            }
        }
        finish(site, sum);
    }
};

struct CoarseSiteProduct : CoarseProduct<Half> {
    template <class Site>
    PFHMC_HD void operator()(Site& site) const {
        const Call c = call(site.index, groups);
        if (!exists(c.site)) return;
        auto sum = zero_vector<typename Site::Value, 12>();
        const int n = columns();
        PFHMC_NO_UNROLL
        for (int group = 0; group < groups; ++group) {
            const int first =
                place(parity * coarse.half_stride + c.site, groups * n, c.k * n + 12 * group);
            add_columns(site, sum, matrix, first, 1 << tile_bits, site, in,
                        place(c.site, groups, group));
        }
        finish(site, sum);
    }
};

/// As PackHalo. A call is a ghost and a group.
struct PackCoarseHalo : CoarseKernel {
    const int* faces;
    CoarseView field, out;

    template <class Site>
    PFHMC_HD void operator()(Site& site) const {
        const Call c = call(site.index, groups);
        if (faces[c.site] < 0) return;
        int direction = 0;
        while (c.site >= coarse.ghost_start[direction + 1]) ++direction;
        const bool leaves = (coarse.outer_edges >> (direction ^ 1) & 1) != 0;
        site.store(out, site.index,
                   site.rotated(leaves ? coarse.rotation[direction] : 0, [&](const auto& source) {
                       return source.load(field, place(faces[c.site], groups, c.k));
                   }));
    }
};

/// X⁻¹ by Gauss and Jordan's elimination. X needs no pivoting: the Hermitian part of an operator
/// that is confined to a block is positive. Step −1 makes X, step k eliminates with column k, and
/// step n stores the result. A call is a site and a run of columns; unless that is all of them, a
/// launch takes one step.
struct InvertCoarseSite : CoarseKernel {
    double kappa;
    CoarseView inner, site_term;  ///< the second is P†(A − 1)P, or null
    CoarseView work;
    CoarseMatrixView inverse;
    int columns_in_call;
    int first_step, last_step;

    template <class Site>
    PFHMC_HD void operator()(Site& site) const {
        const Call c = call(site.index, columns() / columns_in_call);
        if (!exists(c.site)) return;
        PFHMC_NO_UNROLL
        for (int k = first_step; k <= last_step; ++k) {
            PFHMC_NO_UNROLL
            for (int j = c.k * columns_in_call; j < (c.k + 1) * columns_in_call; ++j)
                take_step(site, c.site, k, j);
        }
    }

private:
    /// With u = column k − e_k, the others lose u · (their entry k) / pivot. They all read column
    /// k, so it becomes e_k − u / pivot only at the start of the next step.
    template <class Site>
    PFHMC_HD void take_step(Site& site, int coarse_site, int k, int j) const {
        using V = typename Site::Value;
        const int n = columns();
        const auto at = [&](int group, int column) {
            return place(coarse_site, groups * n, group * n + column);
        };
        const auto entry = [&](int row, int column) {
            return site.component_at(work, at(row / 12, column), row % 12);
        };
        const auto u = [&](int group, int column) {
            return with_unit(site.load(work, at(group, column)), column - 12 * group, -1);
        };
        const auto minus_reciprocal = [&](int column) {
            const Complex<V> pivot = entry(column, column);
            return (V(-1.0) / norm2(pivot)) * conj(pivot);
        };
        const auto each_group = [&](const auto& change) {
            PFHMC_NO_UNROLL
            for (int g = 0; g < groups; ++g) change(g, at(g, j));
        };
        if (k < 0) {
            return each_group([&](int g, int index) {
                const auto x = with_unit(V(-kappa) * site.load(inner, index), j - 12 * g, 1);
                site.store(work, index, site_term ? x + site.load(site_term, index) : x);
            });
        }
        if (j == k - 1) {
            each_group([&, factor = minus_reciprocal(j)](int g, int index) {
                site.store(work, index, with_unit(factor * u(g, j), j - 12 * g, 1));
            });
        }
        if (k == n) {
            each_group([&](int, int index) { site.store(inverse, index, site.load(work, index)); });
        } else if (j != k) {
            each_group([&, factor = entry(k, j) * minus_reciprocal(k)](int g, int index) {
                site.store(work, index, multiply_add(factor, u(g, k), site.load(work, index)));
            });
        }
    }

    /// Adds to component `row`, if there is one.
    template <class V>
    PFHMC_HD static Vector<V, 12> with_unit(Vector<V, 12> x, int row, double size) {
        PFHMC_UNROLL
        for (int k = 0; k < 12; ++k) x[k].re = x[k].re + V(k == row ? size : 0.0);
        return x;
    }
};

/// So many fields go through one launch.
inline constexpr int bundle_size = 8;

/// The sums are fields[k]†x.
struct BundleDots : Kernel<float> {
    static constexpr int sums = 2 * bundle_size;

    int count;
    SpinorView<float> fields[bundle_size];
    SpinorView<float> x;

    template <class Site>
    PFHMC_HD void operator()(Site& site) const {
        const auto own = site.load(x, site.index);
        PFHMC_UNROLL
        for (int k = 0; k < bundle_size; ++k) {
            if (k < count) add_dot(site.totals + 2 * k, site.load(fields[k], site.index), own);
        }
    }
};

/// x ← keep · x + Σ factors[k] fields[k]. With keep = 0, x is not read. The sum is |x|².
struct BundleSum : Kernel<float> {
    static constexpr int sums = 1;

    int count;
    SpinorView<float> fields[bundle_size];
    Complex<double> factors[bundle_size];
    double keep;
    SpinorView<float> x;

    template <class Site>
    PFHMC_HD void operator()(Site& site) const {
        using V = typename Site::Value;
        FullSpinor<V> sum = keep != 0 ? V(keep) * site.load(x, site.index) : zero_vector<V, 12>();
        PFHMC_NO_UNROLL
        for (int k = 0; k < count; ++k) {
            sum = multiply_add(spread<V>(factors[k]), site.load(fields[k], site.index), sum);
        }
        site.store(x, site.index, sum);
        site.totals[0] = norm2(sum);
    }
};

struct CycleComponents : Kernel<float> {
    SpinorView<float> in, out;

    template <class Site>
    PFHMC_HD void operator()(Site& site) const {
        const auto x = site.load(in, site.index);
        auto y = x;
        PFHMC_UNROLL
        for (int k = 0; k < 12; ++k) y[k] = x[(k + 1) % 12];
        site.store(out, site.index, y);
    }
};

/// out ← out + i factor γ5 in. A spinor has the chirality +1 in its first six components, and a
/// coarse field in its even ones.
template <class T>
struct AddTwist : Kernel<T> {
    SpinorView<T> in, out;
    double factor;
    bool is_coarse;

    template <class Site>
    PFHMC_HD void operator()(Site& site) const {
        using V = typename Site::Value;
        const auto x = site.load(in, site.index);
        auto y = site.load(out, site.index);
        PFHMC_UNROLL
        for (int k = 0; k < 12; ++k) {
            const V size((is_coarse ? k % 2 : k / 6) == 0 ? factor : -factor);
            y[k] = y[k] + size * Complex<V>{-x[k].im, x[k].re};
        }
        site.store(out, site.index, y);
    }
};

/// x ← γ5 x
struct Gamma5 : Kernel<double> {
    SpinorView<double> x;

    template <class Site>
    PFHMC_HD void operator()(Site& site) const {
        PFHMC_UNROLL
        for (int k = 3; k < 6; ++k)
            site.set_pair(x, k, typename Site::Value(-1.0) * site.pair(x, k));
    }
};

using MultigridKernel =
    std::variant<Restrict, SumPieces, Prolong, BlockNorms, StoreInBasis, ColumnOfBasis, SplitHop,
                 GalerkinPieces, GalerkinColumns, CoarseHop, CoarseSiteProduct, PackCoarseHalo,
                 InvertCoarseSite, BundleDots, BundleSum, CycleComponents, Gamma5, AddTwist<float>,
                 AddTwist<double>>;

}  // namespace pfhmc
