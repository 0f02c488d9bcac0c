// The spinor and the link of one direction of a NarrowHop, which lie in their fields or in copies.
#pragma once

#include "kernels/algebra/spin.hpp"
#include "kernels/cpu/site.hpp"

namespace pfhmc::cpu {

template <class T>
struct NarrowNeighbour {
    using V = Simd<T>;

    const FullSpinor<V>* spinor;
    const TwoRows<V>* rows;
    Vector<V, 3> third_row;
    FullSpinor<V> spinor_copy;
    TwoRows<V> rows_copy;

    template <class Site>
    PFHMC_HD void point_at(const Site& site, SpinorView<T> field, int index, LinkView<T> links,
                           int link) {
        spinor = site.in_place(field, index);
        rows = site.in_place(links, link);
    }

    /// A spinor whose projection is the ghost. One from behind has had its link already.
    PFHMC_CALLED void take_ghost(const HalfSpinor<V>& ghost, bool backward) {
        for (int k = 0; k < 6; ++k) {
            spinor_copy[k] = ghost[k];
            spinor_copy[6 + k] = {V(0.0), V(0.0)};
            if (backward) rows_copy[k] = {V(k % 4 == 0 ? 1.0 : 0.0), V(0.0)};
        }
        spinor = &spinor_copy;
        if (backward) rows = &rows_copy;
    }

    /// Around the block, where the lanes rotate and the sign may change.
    PFHMC_CALLED void take_wrapped(const Geometry& geometry, const LaneTables* tables, int part,
                                   int direction, SpinorView<T> field, int index, LinkView<T> links,
                                   int link) {
        VectorSite<T, 0> site;
        site.tables = tables;
        site.part = part;
        site.rotated(geometry.rotation[direction], [&](const auto& source) {
            source.copy(field, index, spinor_copy);
            if (direction % 2 != 0) source.copy(links, link, rows_copy);
        });
        spinor = &spinor_copy;
        if (direction % 2 != 0) rows = &rows_copy;
        if (direction / 2 != 3 || !geometry.antiperiodic) return;
        for (Complex<V>& component : spinor_copy.c)
            component = site.time_sign(direction) * component;
    }

    PFHMC_HD void complete_link() {
        const Matrix<V> u = complete(*afresh(rows));
        *afresh(&third_row) = {{u[6], u[7], u[8]}};
    }

    template <int Mu, int Sign>
    PFHMC_HD Vector<V, 3> project(int spin) const {
        const HalfSpinor<V> h = project_spin<Mu, Sign>(*afresh(spinor));
        return {{h[3 * spin], h[3 * spin + 1], h[3 * spin + 2]}};
    }
};

}  // namespace pfhmc::cpu
