#include "kernels/operators/hop_pair.hpp"

#include "kernels/layout/traffic.hpp"
#include "kernels/operators/derived_fields.hpp"

namespace pfhmc {

void HopPair::pack_input(const Spinor& in) const {
    if (!dirac_.halo().kernels_pack()) return;
    dirac_.halo().pack(in, even, is_adjoint(), dirac_.prepare(in.precision(), op_), nullptr);
}

int HopPair::further_spinors() const {
    return 1 + (combination_.w != nullptr) + (combination_.addend != nullptr) + (y_ != nullptr) +
           (op_.has_site_term() && divided_ != nullptr);
}

template <class T>
HopFusion<T> HopPair::fusion(const Spinor& in) const {
    const double twist2 = op_.twist * op_.twist;
    const bool is_first_half = is_half_of_k_ && !is_adjoint();
    return {.x = view<T>(in),
            .a = -op_.kappa * op_.kappa,
            .scale = combination_.scale,
            .device_scale = device_scale_ != nullptr ? &device_scale_->value : nullptr,
            .shift = coefficient(combination_.shift),
            .w = view<T>(combination_.w),
            .addend = view<T>(combination_.addend),
            .shadow = view<T>(y_),
            .twist2 = twist2,
            .twisted = view<T>(twist2 != 0 && is_adjoint() ? k_input_ : nullptr),
            .x_weight = is_first_half && sums_.count > 0 ? twist2 : 0,
            .divided = view<T>(is_first_half && op_.has_site_term() ? divided_ : nullptr),
            .sums_of_x = sums_.count == static_cast<int>(HopSums::OfInputToo)};
}

template <class T, bool Dagger>
void HopPair::launch_both(Hop<T, Dagger, false> first, Hop<T, Dagger, true> second,
                          const Spinor& source, const Spinor& halfway) const {
    Lattice& lattice = dirac_.lattice();
    SpinorHalo& halo = dirac_.halo();
    const SpinorHalo::Regions& odd_sites = halo.regions(odd);
    const SpinorHalo::Regions& even_sites = halo.regions(even);
    HopInterleaver* interleaver = lattice.device().hop_interleaver();
    void* links = first.links.data;
    const int first_pairs = first.blocks ? 1 : 0;
    const int second_pairs = second.blocks ? 1 : 0;
    const auto launch_first = [&](const Sites& sites) {
        launch(lattice, hop_work<T>(lattice, "hop", 0, first_pairs), first,
               {sites, {}, nullptr, stop_});
    };
    const auto launch_second = [&](const Sites& sites) {
        if (sites.count == 0) return;
        launch(lattice, hop_work<T>(lattice, "fused hop", further_spinors(), second_pairs), second,
               {sites, sums_, nullptr, stop_});
    };

    // The sum of a scale may come with the halo, but not for interleaved hops, the second of which
    // needs it at once. Only boundary sites have a halo to pack.
    const bool scales_late = halo.is_needed() && interleaver == nullptr;
    first.scale_to_find = scales_late ? nullptr : device_scale_;
    if (!halo.kernels_pack() || !is_input_packed_) halo.pack(source, even, Dagger, links, stop_);
    halo.send(precision_of<T>, 0);
    if (interleaver != nullptr) {
        // The second hop finds its links, its neighbours and `in` in the cache.
        Work work = hop_work<T>(lattice, "hop pair", further_spinors(), first_pairs + second_pairs);
        work.flops += first.flops;
        account(lattice, work, (odd_sites.interior.count + even_sites.core.count) / 2, [&] {
            interleaver->launch_pair(first, odd_sites.interior, second, {even_sites.core, sums_});
        });
    } else {
        launch_first(odd_sites.interior);
    }
    halo.finish();
    first.scale_to_find = scales_late ? device_scale_ : nullptr;
    first.packer = halo.packer<T>(odd, Dagger, links);
    if (halo.is_needed()) launch_first(odd_sites.boundary);

    if (!halo.kernels_pack()) halo.pack(halfway, odd, Dagger, links, stop_);
    halo.send(precision_of<T>, 0);
    launch_second(interleaver != nullptr ? even_sites.rim : even_sites.interior);
    halo.finish();
    if (packs_for_adjoint_) second.packer = halo.packer<T>(even, true, links);
    launch_second(even_sites.boundary);
}

void HopPair::apply(Spinor& out, const Spinor& in, Spinor& halfway) const {
    Lattice& lattice = dirac_.lattice();
    const Precision precision = in.precision();
    void* links = dirac_.prepare(precision, op_);
    void* blocks = dirac_.derived().inverse_blocks(op_.site_term(), precision);
    // In M† = 1 − κ² H† A⁻¹ H† A⁻¹ the even sites' A⁻¹ comes first, and not last.
    const bool divides_first = Dirac::has_similar(op_, adjoint_) && !is_similar_;
    std::optional<Spinor> divided;
    if (divides_first && divided_ == nullptr)
        dirac_.divide_by_site_term(divided.emplace(lattice, precision), even, in, op_);
    const Spinor& source = divided ? *divided : divides_first ? *divided_ : in;

    with_variant(precision, adjoint_, [&]<class T>(T, auto dagger) {
        const Geometry& g = lattice.geometry();
        const LinkView<T> u{static_cast<T*>(links)};
        const BlockView<T> a{static_cast<T*>(blocks)};
        const auto ghosts = dirac_.halo().ghosts<T>(0);
        launch_both<T, dagger>(
            {{}, g, odd, u, {view<T>(source), ghosts}, view<T>(halfway), {}, nullptr, a},
            {{},
             g,
             even,
             u,
             {view<T>(halfway), ghosts},
             view<T>(out),
             fusion<T>(in),
             nullptr,
             divides_first ? BlockView<T>{} : a},
            source, halfway);
    });
    lattice.cost += {
        1, 2, 0, 2 * traffic::hop(precision, op_) + further_spinors() * traffic::spinor(precision)};
}

}  // namespace pfhmc
