// The hop for a CPU with 16 vector registers, on which the order of site/dirac.hpp spills most of
// what it holds. Here one spin at a time is in registers, and all else is read from memory where it
// is used. Every number is rounded as it is there.
#pragma once

#include "kernels/cpu/narrow_neighbour.hpp"
#include "kernels/site/dirac.hpp"

namespace pfhmc::cpu {

template <class T, bool Dagger, bool Fused>
class NarrowHop {
public:
    using Arguments = Hop<T, Dagger, Fused>;
    using Site = VectorSite<T, Arguments::sums>;
    using V = Simd<T>;

    PFHMC_HD NarrowHop(const Arguments& hop, Site& site)
        : hop_(hop), site_(site), p_(hop.geometry.point(hop.parity, site.index)) {}

    PFHMC_HD void run() const {
        FullSpinor<V> sum;
        set_to_neighbours(sum);
        hop_.finish(site_, sum);
    }

    PFHMC_HD void set_to_neighbours(FullSpinor<V>& sum) const {
        add_axis<0>(sum);
        add_axis<1>(sum);
        add_axis<2>(sum);
        add_axis<3>(sum);
    }

private:
    using Colours = Vector<V, 3>;
    using Neighbour = NarrowNeighbour<T>;

    struct Link {
        const TwoRows<V>& rows;
        const Colours& third_row;

        PFHMC_HD explicit Link(const Neighbour& of)
            : rows(*afresh(of.rows)), third_row(*afresh(&of.third_row)) {}
        PFHMC_HD const Complex<V>& at(int row, int column) const {
            return row < 2 ? rows[3 * row + column] : third_row[column];
        }
        /// Component c of U h, and of U† h.
        PFHMC_HD Complex<V> times(const Colours& h, int c) const {
            return multiply_add(at(c, 2), h[2], multiply_add(at(c, 1), h[1], at(c, 0) * h[0]));
        }
        PFHMC_HD Complex<V> adjoint_times(const Colours& h, int c) const {
            return conj_multiply_add(
                at(2, c), h[2], conj_multiply_add(at(1, c), h[1], conj_multiply(at(0, c), h[0])));
        }
    };

    /// Returns the lookahead of its link.
    template <int Direction>
    PFHMC_HD auto find(Neighbour& to) const {
        constexpr int mu = Direction / 2;
        constexpr bool backward = Direction % 2 != 0;
        const Geometry& g = hop_.geometry;
        const int index = g.neighbour_index(p_, Direction);
        const int link = backward ? g.link_index(1 - p_.parity, mu, index)
                                  : g.link_index(p_.parity, mu, site_.index);
        const bool at_edge = (p_.edges >> Direction & 1) != 0;
        to.point_at(site_, hop_.in.field, index, hop_.links, link);
        if (g.is_remote(p_, Direction)) {
            to.take_ghost(*site_.in_place(hop_.in.ghosts, g.ghost_index(p_, Direction)), backward);
        } else if (at_edge && (mu == 3 || g.rotation[Direction] != 0)) {
            to.take_wrapped(g, site_.tables, site_.part, Direction, hop_.in.field, index,
                            hop_.links, link);
        }
        to.complete_link();
        return site_.lookahead(hop_.links, link);
    }

    /// A request(piece) for both neighbours along the axis.
    PFHMC_HD auto next_spinors(int axis) const {
        const auto beside = [&](int direction) {
            return site_.lookahead(hop_.in.field, hop_.geometry.neighbour_index(p_, direction));
        };
        return [ahead = beside(forwards(axis)), behind = beside(backwards(axis))](int piece) {
            ahead.request(piece, 24);
            behind.request(piece, 24);
        };
    }

    template <int Mu>
    PFHMC_HD void add_axis(FullSpinor<V>& sum) const {
        constexpr int sign = Dagger ? 1 : -1;
        Neighbour ahead;
        Neighbour behind;
        const auto next_ahead = find<forwards(Mu)>(ahead);
        const auto next_behind = find<backwards(Mu)>(behind);
        // Such CPUs have small caches, which the neighbours in z have left as well as those in t.
        const auto request_in_z = next_spinors(2);
        const auto request_in_t = next_spinors(3);
        const auto next_out = site_.lookahead(hop_.out, site_.index);
        const auto next_x = site_.lookahead(hop_.fusion.x, site_.index);
        PFHMC_UNROLL
        for (int spin = 0; spin < 2; ++spin) {
            Colours h = ahead.template project<Mu, sign>(spin);
            const Link forward(ahead);
            Colours from_ahead;
            PFHMC_UNROLL
            for (int c = 0; c < 3; ++c) {
                next_ahead.request(3 * spin + c, 6);
                request_in_t(6 * Mu + 3 * spin + c);
                from_ahead[c] = forward.times(h, c);
            }
            h = behind.template project<Mu, -sign>(spin);
            const Link backward(behind);
            FullSpinor<V>& to = *afresh(&sum);
            PFHMC_UNROLL
            for (int c = 0; c < 3; ++c) {
                const int piece = 6 * Mu + 3 * spin + c;
                next_behind.request(3 * spin + c, 6);
                request_in_z(piece);
                next_out.request(piece, 24);
                if (Fused) next_x.request(piece, 24);
                const Complex<V> from_behind = backward.adjoint_times(h, c);
                const Complex<V> zero{V(0.0), V(0.0)};
                Complex<V>& upper = to[3 * spin + c];
                Complex<V>& lower = to[3 * spin_partner(Mu, spin) + c];
                upper = (Mu == 0 ? zero : upper) + from_ahead[c] + from_behind;
                const Complex<V> half_done = add_rotated(
                    Mu == 0 ? zero : lower, 4 - spin_phase(Mu, sign, spin), from_ahead[c]);
                lower = add_rotated(half_done, 4 - spin_phase(Mu, -sign, spin), from_behind);
            }
        }
    }

    const Arguments& hop_;
    Site& site_;
    Point p_;
};

}  // namespace pfhmc::cpu
