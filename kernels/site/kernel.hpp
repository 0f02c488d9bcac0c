// What a kernel is: its arguments, and a call for one site that both backends compile.
//
//     template <class Site> PFHMC_HD void operator()(Site& site) const;
//
// The backend's Site has the type Value, which is Real or a SIMD vector of it, and
//     index                       the number of this call, or its entry in the launch's list
//     totals[k]                   zero at first; what is left here goes into the launch's sum k
//     largest                     likewise for the launch's maximum
//     load(field, i), store(field, i, value)
//     load_through(field, i, f)   f(load(field, i)) for a linear f, which a scale may follow
//     add_multiples<n>(sum, field, i, step, factors)   adds the 16-bit or 8-bit elements i + k step
//                                 for k < n, with their halves times the pair factors(k)
//     add_overlaps(sum, basis, step, now, next)   adds both halves of p†x for the six elements p of
//                                 the basis at the BlockSite `now`, and prefetches `next`
//     link(links, i), store_link(links, i, rows)   two or three rows of a hop's link
//     pair(field, k), set_pair(field, k, value)    components 2k and 2k + 1 at `index`
//     pair_at(field, i, k)        the same of element i, and component_at(field, i, k) of one
//     rotated(rotation, f)        f(source), where source.load(field, i) rotates the lanes
//     time_sign(direction)        −1 on the lanes that this direction takes over the time boundary
//     lookahead(field, i)         its request(k, n) prefetches piece k of n of an element after i
//     settle(value)               has the compiler work it out now, to free its inputs' registers
//     where_time(t, stride)       1 on the lanes whose coordinate in time is t / stride, else 0
//     lane_coordinate(μ)          in kernels that run lane by lane
//
// A kernel may have a member `step`, a solver's scalar step, and then takes its Scalars as a second
// argument. The step has
//     inputs, first_input()       the sums whose values advance(scalars, values) is given
//     cleared, first_cleared()    other sums, which the launch sets to zero
//     result()                    where the launch leaves the scalars; nothing in it reads there
#pragma once

#include <type_traits>

#include "kernels/algebra/octets.hpp"
#include "kernels/site/geometry.hpp"
#include "kernels/types.hpp"

namespace pfhmc {

/// The storage of Precision::Half. A backend lays its fields out as it likes.
struct Half {};

template <class T>
using RealOf = std::conditional_t<std::is_same_v<T, Half>, float, T>;

/// Elements of N complex numbers of type T, in the backend's layout. May be null.
template <class T, int N>
struct View {
    T* data = nullptr;

    PFHMC_HD explicit operator bool() const { return data != nullptr; }
};

template <class T>
using SpinorView = View<T, 12>;
template <class T>
using HalfSpinorView = View<T, 6>;
template <class T>
using LinkView = View<T, 6>;
template <class T>
using AlgebraView = View<T, 4>;

/// The defaults, which a kernel hides with members of its own.
template <class R>
struct Kernel {
    using Real = RealOf<R>;
    /// A multiprocessor must have the registers for so many blocks of 256 threads.
    static constexpr int least_blocks = 1;
    static constexpr int sums = 0;
    static constexpr bool has_maximum = false;
    /// Whether Value is a plain double on the CPU too.
    static constexpr bool lane_by_lane = false;

    /// Runs once in a launch, in no order with the sites.
    PFHMC_HD void once() const {}
};

template <class K>
concept HasStep = requires(K kernel) {
    kernel.step.result();
};

/// The site's spinors in pieces, which spare registers. A 16-bit field is stored whole, so beside
/// one the piece is the whole.
template <class T, class Site>
struct Pieces {
    static constexpr int count = std::is_same_v<T, Half> ? 1 : 6;

    PFHMC_HD explicit Pieces(Site& site) : site(site) {}

    template <class U>
    PFHMC_HD auto operator()(SpinorView<U> field, [[maybe_unused]] int k) const {
        if constexpr (count == 1) {
            return site.load(field, site.index);
        } else {
            return site.pair(field, k);
        }
    }
    template <class U, class Value>
    PFHMC_HD void set(SpinorView<U> field, [[maybe_unused]] int k, const Value& value) const {
        if constexpr (count == 1) {
            site.store(field, site.index, value);
        } else {
            site.set_pair(field, k, value);
        }
    }

    Site& site;
};

}  // namespace pfhmc
