// Linear algebra on spinor fields.
#pragma once

#include <type_traits>

#include "kernels/site/kernel.hpp"

namespace pfhmc {

/// out = a x + b y, with y left out if null. The sum is |out|².
template <class Out, class In>
struct Combine : Kernel<std::common_type_t<RealOf<Out>, RealOf<In>>> {
    static constexpr int sums = 1;

    SpinorView<Out> out;
    Complex<double> a;
    SpinorView<In> x;
    Complex<double> b;
    SpinorView<Out> y;

    template <class Site>
    PFHMC_HD void operator()(Site& site) const {
        using V = typename Site::Value;
        const Pieces<std::conditional_t<std::is_same_v<In, Half>, In, Out>, Site> at(site);
        PFHMC_UNROLL
        for (int k = 0; k < at.count; ++k) {
            auto v = spread<V>(a) * at(x, k);
            if (y) v = multiply_add(spread<V>(b), at(y, k), v);
            at.set(out, k, v);
            site.totals[0] = site.totals[0] + norm2(v);
        }
    }
};

/// x†y
template <class T>
struct Dot : Kernel<T> {
    static constexpr int sums = 2;

    SpinorView<T> x, y;

    template <class Site>
    PFHMC_HD void operator()(Site& site) const {
        PFHMC_UNROLL
        for (int k = 0; k < 6; ++k) add_dot(site.totals, site.pair(x, k), site.pair(y, k));
    }
};

}  // namespace pfhmc
