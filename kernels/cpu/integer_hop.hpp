// The 16-bit hop for x86. Spin projection and colour products are exact in integers, where one
// instruction does two multiplications and an addition and nothing has to be decoded. Only their
// results become floats.
//
// A ghost from ahead holds the six words of the projected spinor and then their scale.
#pragma once

#include <utility>

#include "kernels/cpu/site.hpp"
#include "kernels/site/dirac.hpp"

namespace pfhmc::cpu {

/// A neighbour's spinor and the link to it, in their fields or in copies.
struct IntegerNeighbour {
    using V = Simd<float>;

    const Words* spinor;
    const Words* link;
    Words spinor_copy[words_of<12>];
    Words link_copy[9];

    /// Around the block, where the lanes rotate and the sign may change.
    PFHMC_CALLED void wrap(const Geometry& geometry, const LaneTables& tables, int direction) {
        const RotatedSource<float> source{{}, tables.float_source[geometry.rotation[direction]]};
        const Words* from = std::exchange(spinor, spinor_copy);
        PFHMC_UNROLL
        for (int k = 0; k < words_of<12>; ++k) spinor_copy[k] = source.word(from[k]);
        if (direction % 2 != 0) {
            from = std::exchange(link, link_copy);
            PFHMC_UNROLL
            for (int k = 0; k < 9; ++k) link_copy[k] = source.word(from[k]);
        }
        if (direction / 2 != 3 || !geometry.antiperiodic) return;
        spinor_copy[12] = reinterpret_cast<Words>(scale_in(spinor_copy[12]).v *
                                                  tables.float_time_sign[direction % 2]);
    }

    /// A spinor whose projection is this ghost from ahead.
    PFHMC_CALLED void take_ghost(const Words* ghost) {
        for (int k = 0; k < 12; ++k) spinor_copy[k] = k < 6 ? ghost[k] : Words{};
        spinor_copy[12] = ghost[6];
        spinor = spinor_copy;
    }

    template <int Mu, int Sign>
    PFHMC_HD Words projected(int spin, int colour) const {
        const int phase = spin_phase(Mu, Sign, spin);
        const Words upper = spinor[3 * spin + colour];
        const Words partner = spinor[3 * spin_partner(Mu, spin) + colour];
        const Words lower = phase % 2 == 0 ? partner : times_minus_i(partner);
        return phase == 0 || phase == 3 ? plus(upper, lower) : minus(upper, lower);
    }

    /// One spin of the projection, ready for U or U†.
    struct Factors {
        Words for_re[3], for_im[3];
        V scale;
    };

    template <int Direction, int Sign>
    PFHMC_HD Factors factors(int spin) const {
        constexpr bool backward = Direction % 2 != 0;
        Factors f;
        PFHMC_UNROLL
        for (int c = 0; c < 3; ++c) {
            const Words h = projected<Direction / 2, Sign>(spin, c);
            f.for_re[c] = backward ? h : conjugate(h);
            f.for_im[c] = backward ? times_minus_i(h) : swapped(h);
        }
        f.scale = V(0x1p16 / largest_code<6>) * scale_in(spinor[12]);
        return f;
    }

    /// A colour of U h ahead, and of U† h behind.
    template <int Direction>
    PFHMC_HD Complex<V> transported(const Factors& f, int colour) const {
        constexpr int step = Direction % 2 != 0 ? 3 : 1;
        const Words* u = link + 3 / step * colour;
        const auto sum = [&](const Words* h) {
            const Words two = add_product(product(u[0], h[0]), u[step], h[1]);
            return to_float(add_product(two, u[2 * step], h[2]));
        };
        return {f.scale * sum(f.for_re), f.scale * sum(f.for_im)};
    }
};

template <bool Dagger, bool Fused>
class IntegerHop {
public:
    using Arguments = Hop<Half, Dagger, Fused>;
    using Site = VectorSite<float, Arguments::sums>;
    using V = Simd<float>;

    PFHMC_HD IntegerHop(const Arguments& hop, Site& site)
        : hop_(hop), site_(site), p_(hop.geometry.point(hop.parity, site.index)) {}

    PFHMC_HD void run() const {
        FullSpinor<V> sum;
        set_to_neighbours(sum);
        if (Fused && hop_.fusion.of_rho) add_rho(sum);
        if (hop_.twist.is_present) {
            divide_with_twist(sum, 1);
        } else if (hop_.blocks) {
            divide(sum);
        }
        fuse_and_store(sum);
        if (Fused && !Dagger && hop_.fusion.divided) {
            hop_.twist.is_present ? divide_with_twist(sum, -1) : divide(sum);
            site_.store(hop_.fusion.divided, site_.index, *afresh(&sum));
        }
    }

    PFHMC_HD void fuse_and_store(FullSpinor<V>& sum) const {
        if constexpr (Fused) fuse(sum);
        site_.store(hop_.out, site_.index, *afresh(&sum));
        if constexpr (Fused) add_sums();
    }

    PFHMC_HD void set_to_neighbours(FullSpinor<V>& sum) const {
        (p_.edges & hop_.geometry.remote) != 0 ? add_axes<true>(sum) : add_axes<false>(sum);
    }

private:
    /// Returns the lookahead of its link.
    template <int Direction, bool Remote>
    PFHMC_HD auto find(IntegerNeighbour& to) const {
        constexpr int mu = Direction / 2;
        constexpr bool backward = Direction % 2 != 0;
        const Geometry& g = hop_.geometry;
        const int index = g.neighbour_index(p_, Direction);
        const int link = backward ? g.link_index(1 - p_.parity, mu, index)
                                  : g.link_index(p_.parity, mu, site_.index);
        to.spinor = element(hop_.in.field, index);
        to.link = element(hop_.links, link);
        if (Remote && g.is_remote(p_, Direction)) {
            if (!backward) to.take_ghost(reinterpret_cast<const Words*>(ghost(Direction)));
        } else if ((p_.edges >> Direction & 1) != 0 && (mu == 3 || g.rotation[Direction] != 0)) {
            to.wrap(g, *site_.tables, Direction);
        }
        return site_.lookahead(hop_.links, link);
    }

    PFHMC_HD const HalfSpinor<V>* ghost(int direction) const {
        return site_.in_place(hop_.in.ghosts, hop_.geometry.ghost_index(p_, direction));
    }

    template <bool Remote>
    PFHMC_HD void add_axes(FullSpinor<V>& sum) const {
        // While an axis is worked out, it fetches what the next site will not find in the cache.
        const HopFusion<Half>& f = hop_.fusion;
        const SpinorView<Half> in = hop_.in.field;
        const auto own = [&](SpinorView<Half> field) {
            return site_.lookahead(field ? field : hop_.out, site_.index);
        };
        const auto beside = [&](int direction) {
            return site_.lookahead(in, hop_.geometry.neighbour_index(p_, direction));
        };
        add_axis<0, Remote>(sum, beside(forwards(3)), own(f.shadow ? f.shadow : f.addend));
        add_axis<1, Remote>(sum, beside(backwards(3)), own(f.x));
        add_axis<2, Remote>(sum, beside(forwards(2)), own(f.w));
        add_axis<3, Remote>(sum, own(hop_.out), own({}));
    }

    template <int Mu, bool Remote, class Next>
    PFHMC_HD void add_axis(FullSpinor<V>& sum, const Next& next, const Next& next_if_fused) const {
        constexpr int sign = Dagger ? 1 : -1;
        IntegerNeighbour ahead;
        IntegerNeighbour behind;
        const auto next_ahead = find<forwards(Mu), Remote>(ahead);
        const auto next_behind = find<backwards(Mu), Remote>(behind);
        const HalfSpinor<V>* arrived =
            Remote && hop_.geometry.is_remote(p_, backwards(Mu)) ? ghost(backwards(Mu)) : nullptr;
        PFHMC_UNROLL
        for (int spin = 0; spin < 2; ++spin) {
            ahead.link = afresh(ahead.link);
            auto factors = ahead.factors<forwards(Mu), sign>(spin);
            Vector<V, 3> from_ahead;
            PFHMC_UNROLL
            for (int c = 0; c < 3; ++c) {
                next_ahead.request(3 * spin + c, 6);
                next.request(3 * spin + c, 6);
                from_ahead[c] = ahead.transported<forwards(Mu)>(factors, c);
            }
            behind.link = afresh(behind.link);
            behind.spinor = afresh(behind.spinor);
            factors = behind.factors<backwards(Mu), -sign>(spin);
            FullSpinor<V>& to = *afresh(&sum);
            PFHMC_UNROLL
            for (int c = 0; c < 3; ++c) {
                next_behind.request(3 * spin + c, 6);
                if (Fused && Mu < 3) next_if_fused.request(3 * spin + c, 6);
                const Complex<V> from_behind = arrived != nullptr
                                                   ? (*arrived)[3 * spin + c]
                                                   : behind.transported<backwards(Mu)>(factors, c);
                Complex<V>& upper = to[3 * spin + c];
                Complex<V>& lower = to[3 * spin_partner(Mu, spin) + c];
                const Complex<V> zero{V(0.0), V(0.0)};
                upper =
                    Mu == 0 ? from_ahead[c] + from_behind : upper + (from_ahead[c] + from_behind);
                lower = add_rotated(Mu == 0 ? zero : lower, 4 - spin_phase(Mu, sign, spin),
                                    add_rotated(from_ahead[c], 2, from_behind));
            }
        }
    }

    /// As BlockProduct, but the scale of a block is applied to its result.
    PFHMC_HD auto block_product() const {
        return [this](BlockView<Half> blocks, int index, const Complex<V>* x) {
            const Words* words = element(blocks, index);
            const auto next = site_.lookahead(blocks, index);
            const auto piece = [&](int k) {
                next.request(k, 9);
                return Vector<V, 2>{{decode(words[2 * k]), decode(words[2 * k + 1])}};
            };
            return scale_in(words[18]) * block_times(piece, x);
        };
    }

    /// By the site term.
    __attribute__((flatten)) PFHMC_CALLED void divide(FullSpinor<V>& sum) const {
        PFHMC_NO_UNROLL
        for (int chirality = 0; chirality < 2; ++chirality) {
            const int index = hop_.geometry.block_index(hop_.parity, chirality, site_.index);
            const Vector<V, 6> y = block_product()(hop_.blocks, index, sum.c + 6 * chirality);
            PFHMC_UNROLL
            for (int k = 0; k < 6; ++k) sum[6 * chirality + k] = y[k];
        }
    }

    __attribute__((flatten)) PFHMC_CALLED void divide_with_twist(FullSpinor<V>& sum,
                                                                 int sign) const {
        PFHMC_NO_UNROLL
        for (int chirality = 0; chirality < 2; ++chirality) {
            divide_twisted(sum.c + 6 * chirality, hop_.blocks, hop_.twist,
                           hop_.geometry.block_index(hop_.parity, chirality, site_.index),
                           chirality == 0 ? sign : -sign, block_product());
        }
    }

    PFHMC_CALLED void add_rho(FullSpinor<V>& sum) const {
        add_gamma5(sum, V(hop_.fusion.rho), site_.load(hop_.fusion.of_rho, site_.index));
    }

    /// v ← keep · v + factor · field
    template <class Factor>
    PFHMC_HD void add_field(FullSpinor<V>& sum, double keep, const Factor& factor,
                            SpinorView<Half> field) const {
        FullSpinor<V>& v = *afresh(&sum);
        const Words* words = element(field, site_.index);
        const Factor scaled = scale_in(words[12]) * factor;
        PFHMC_UNROLL
        for (int k = 0; k < 12; ++k) v[k] = multiply_add(scaled, decode(words[k]), V(keep) * v[k]);
    }

    PFHMC_HD void fuse(FullSpinor<V>& v) const {
        const HopFusion<Half>& f = hop_.fusion;
        const double scale = f.device_scale != nullptr ? *f.device_scale : f.scale;
        const bool adds_x = f.addend.data == f.x.data;
        add_field(v, scale * f.a, V(adds_x ? scale + 1 : scale), f.x);
        if (Dagger && f.twisted) add_field(v, 1, V(scale * f.twist2), f.twisted);
        if (f.addend && !adds_x) add_field(v, 1, V(1.0), f.addend);
        if (f.w) add_field(v, 1, spread<V>(f.shift), f.w);
    }

    /// Re a†b, or with `Imaginary` Im a†b. Four products of 15-bit numbers fit into 32 bits.
    template <bool Imaginary>
    PFHMC_HD static V dot(const Words* a, const Words* b) {
        V sum(0.0);
        PFHMC_UNROLL
        for (int k = 0; k < 12; k += 4) {
            Words four{};
            PFHMC_UNROLL
            for (int j = k; j < k + 4; ++j)
                four = add_product(four, a[j], Imaginary ? times_minus_i(b[j]) : b[j]);
            sum = k == 0 ? to_float(four) : sum + to_float(four);
        }
        return (V(0x1p16) * scale_in(a[12])) * sum * (V(0x1p16) * scale_in(b[12]));
    }

    /// Makes the sums from the result as it was stored.
    PFHMC_HD void add_sums() const {
        const HopFusion<Half>& f = hop_.fusion;
        const Words* out = afresh(element(hop_.out, site_.index));
        const Words* x = element(f.x, site_.index);
        V* totals = site_.totals;
        totals[0] = dot<false>(out, out);
        if (!Dagger && f.x_weight != 0)
            totals[0] = multiply_add(V(f.x_weight), dot<false>(x, x), totals[0]);
        if (!f.shadow) return;
        const Words* shadow = element(f.shadow, site_.index);
        totals[3] = dot<false>(shadow, out);
        totals[4] = dot<true>(afresh(shadow), afresh(out));
        totals[1] = dot<false>(x, afresh(out));
        totals[2] = dot<true>(afresh(x), afresh(out));
        if (!f.sums_of_x) return;
        totals[5] = dot<false>(afresh(x), x);
        totals[6] = dot<false>(afresh(shadow), afresh(x));
        totals[7] = dot<true>(afresh(shadow), afresh(x));
    }

    const Arguments& hop_;
    Site& site_;
    Point p_;
};

/// PackHalo for an IntegerHop.
template <bool Dagger, int Direction = 0>
PFHMC_HD void pack_integer_ghost(const PackHalo<Half, Dagger>& pack, VectorSite<float, 0>& site) {
    const Geometry& g = pack.geometry;
    if constexpr (Direction < 7) {
        if (site.index >= g.ghost_start[Direction + 1])
            return pack_integer_ghost<Dagger, Direction + 1>(pack, site);
    }
    const int index = pack.faces[site.index];
    if (index < 0) return;
    constexpr int sign = Dagger == (Direction % 2 == 0) ? 1 : -1;
    IntegerNeighbour own;
    own.spinor = element(pack.field, index);
    own.link = element(pack.links, g.link_index(pack.parity, Direction / 2, index));
    if ((g.outer_edges >> (Direction ^ 1) & 1) != 0) own.wrap(g, *site.tables, Direction);
    HalfSpinor<Simd<float>> ghost = zero_vector<Simd<float>, 6>();
    const auto put = [&](int k, Words word) {
        (k % 2 == 0 ? ghost[k / 2].re : ghost[k / 2].im) = scale_in(word);
    };
    PFHMC_UNROLL
    for (int k = 0; k < 6; ++k) {
        if constexpr (Direction % 2 == 0) {
            put(k, own.projected<Direction / 2, sign>(k / 3, k % 3));
        } else {
            ghost[k] = own.transported<Direction>(own.factors<Direction, sign>(k / 3), k % 3);
        }
    }
    if (Direction % 2 == 0) put(6, own.spinor[12]);
    site.store(pack.out, site.index, ghost);
}

}  // namespace pfhmc::cpu
