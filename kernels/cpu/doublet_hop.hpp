// The hop of a 1+1 doublet on the CPU, where one flavour at a time fits into the registers. The
// second finds the links in the cache, and each block is decoded once for both.
#pragma once

#include "kernels/cpu/integer_hop.hpp"
#include "kernels/cpu/narrow_hop.hpp"

namespace pfhmc::cpu {

template <class T, bool Dagger>
class FlavourByFlavour {
public:
    using Site = VectorSite<RealOf<T>, DoubletHop<T, Dagger>::sums>;
    using V = typename Site::Value;

    PFHMC_HD FlavourByFlavour(const DoubletHop<T, Dagger>& hop, Site& site)
        : hops_(hop.of_flavour), site_(site) {}

    PFHMC_HD void run() const {
        FullSpinor<V> sum[2];
        PFHMC_NO_UNROLL
        for (int k = 0; k < 2; ++k) set_to_neighbours(hops_[k], sum[k]);
        if (hops_[0].twist.is_present) divide(sum, 1);
        V norm(0.0);
        PFHMC_NO_UNROLL
        for (int k = 0; k < 2; ++k) {
            hops_[k].fusion.x ? fuse_and_store(hops_[k], sum[k])
                              : site_.store(hops_[k].out, site_.index, sum[k]);
            norm = norm + site_.totals[0];
        }
        site_.totals[0] = norm;
        if (Dagger || !hops_[0].fusion.divided) return;
        divide(sum, -1);
        PFHMC_NO_UNROLL
        for (int k = 0; k < 2; ++k) site_.store(hops_[k].fusion.divided, site_.index, sum[k]);
    }

private:
    using Flavour = Hop<T, Dagger, true>;
    static constexpr bool is_integer = multiplies_integers && std::is_same_v<T, Half>;

    PFHMC_HD void set_to_neighbours(const Flavour& hop, FullSpinor<V>& sum) const {
        if constexpr (is_integer) {
            IntegerHop<Dagger, true>(hop, site_).set_to_neighbours(sum);
        } else if constexpr (has_few_registers) {
            NarrowHop<T, Dagger, true>(hop, site_).set_to_neighbours(sum);
        } else {
            sum = hop.neighbours(site_);
        }
    }

    PFHMC_HD void fuse_and_store(const Flavour& hop, FullSpinor<V>& sum) const {
        if constexpr (is_integer) {
            IntegerHop<Dagger, true>(hop, site_).fuse_and_store(sum);
        } else {
            hop.fuse(site_, sum);
            site_.store(hop.out, site_.index, sum);
        }
    }

    __attribute__((flatten)) PFHMC_CALLED void divide(FullSpinor<V> (&sum)[2], int sign) const {
        const Flavour& both = hops_[0];
        PFHMC_NO_UNROLL
        for (int chirality = 0; chirality < 2; ++chirality) {
            const int index = both.geometry.block_index(both.parity, chirality, site_.index);
            const BlockView<T> fields[]{both.blocks, both.twist.q};
            Block<V> held[2];
            for (int k = 0; k < 2 && fields[k]; ++k) site_.copy(fields[k], index, held[k]);
            const auto times = [&](BlockView<T> field, int, const Complex<V>* x) {
                const Block<V>& a = *afresh(&held[field.data == both.blocks.data ? 0 : 1]);
                const auto next = site_.lookahead(field, index);
                const auto piece = [&](int k) {
                    next.request(k, 9);
                    return Vector<V, 2>{{a[2 * k], a[2 * k + 1]}};
                };
                return block_times(piece, x);
            };
            divide_twisted(sum[0].c + 6 * chirality, sum[1].c + 6 * chirality, both.blocks,
                           both.twist, index, chirality == 0 ? sign : -sign, times);
        }
    }

    const Flavour* hops_;
    Site& site_;
};

}  // namespace pfhmc::cpu
