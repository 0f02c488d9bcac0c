#include "kernels/operators/dirac.hpp"

#include "kernels/communication/spinor_halo.hpp"
#include "kernels/layout/traffic.hpp"
#include "kernels/operators/derived_fields.hpp"

namespace pfhmc {
namespace {

/// Calls f(T{}, std::bool_constant<Dagger>{}).
template <class F>
void with_variant(Precision precision, Adjoint adjoint, const F& f) {
    with_storage(precision, [&](auto real) {
        adjoint == Adjoint::Yes ? f(real, std::true_type{}) : f(real, std::false_type{});
    });
}

/// A site reads one spinor's worth of its neighbours and eight links, and writes a spinor.
template <class T>
Work hop_work(const Lattice& lattice, const char* name, int more_spinors, int block_pairs) {
    const double links = std::is_same_v<T, Fixed>
                             ? 8 * lattice.decomposition().layout.fixed_link_bytes
                             : 4 * spinor_bytes<T>;
    return {name, links + (2 + more_spinors + 3 * block_pairs) * spinor_bytes<T>,
            1320.0 + 96 * more_spinors + DivideBySiteTerm<T>::flops * block_pairs, precision_of<T>};
}

template <class T>
HopFusion<T> fused_with(const Spinor& in, const Operator& op, Adjoint adjoint, const Fusion& f) {
    const double twist2 = op.twist * op.twist;
    const bool is_first_half = adjoint == Adjoint::No && f.handover != nullptr;
    return {view<T>(in),
            -op.kappa * op.kappa,
            f.scale,
            f.cg != nullptr ? &f.cg->minus_alpha : nullptr,
            coefficient(f.shift),
            view<T>(f.w),
            view<T>(f.addend),
            view<T>(f.shadow),
            twist2,
            view<T>(twist2 != 0 ? f.k_input : nullptr),
            is_first_half ? twist2 : 0,
            view<T>(is_first_half && Dirac::hands_over(op) ? f.handover : nullptr),
            f.sums_of_input};
}

void multiply_by_blocks(Spinor& out, int parity, const Spinor& in, void* blocks) {
    Lattice& lattice = in.lattice();
    with_storage(in.precision(), [&]<class T>(T) {
        const DivideBySiteTerm<T> kernel{
            {}, lattice.geometry(), parity, {static_cast<T*>(blocks)}, view<T>(in), view<T>(out)};
        launch(lattice, {"site term", 5 * spinor_bytes<T>, kernel.flops, precision_of<T>}, kernel,
               over_one_parity(lattice));
    });
}

}  // namespace

Dirac::Dirac(Lattice& lattice)
    : lattice_(lattice),
      derived_(std::make_unique<DerivedFields>(lattice)),
      halo_(std::make_unique<SpinorHalo>(lattice)) {}

Dirac::~Dirac() = default;

void Dirac::use(const GaugeField& links) {
    derived_->use(links);
}

void* Dirac::prepare(Precision precision, const Operator& op) {
    derived_->inverse_blocks(op, precision);
    return derived_->hop_links(op.action, precision);
}

void Dirac::hop(Spinor& out, int parity, const Spinor& in, Adjoint adjoint, const Operator& op) {
    void* links = prepare(in.precision(), op);
    void* blocks = derived_->inverse_blocks(op, in.precision());
    with_variant(in.precision(), adjoint, [&]<class T>(T, auto dagger) {
        const Hop<T, dagger, false> kernel{{},
                                           lattice_.geometry(),
                                           parity,
                                           {static_cast<T*>(links)},
                                           {view<T>(in), halo_->ghosts<T>(0)},
                                           view<T>(out),
                                           {},
                                           nullptr,
                                           {static_cast<T*>(blocks)}};
        const Work work = hop_work<T>(lattice_, "hop", 0, blocks != nullptr);
        const SpinorHalo::Regions& regions = halo_->regions(parity);
        halo_->start(in, 1 - parity, dagger, links, 0, nullptr);
        launch(lattice_, work, kernel, {regions.interior, {}});
        halo_->finish();
        if (halo_->is_needed()) launch(lattice_, work, kernel, {regions.boundary, {}});
    });
    lattice_.cost += {0, 1, 0, traffic::hop(in.precision(), op)};
}

void Dirac::apply_m(Spinor& out, const Spinor& in, Spinor& halfway, const Operator& op,
                    Adjoint adjoint, const Fusion& fusion) {
    void* links = prepare(in.precision(), op);
    void* blocks = derived_->inverse_blocks(op, in.precision());
    // In M† = 1 − κ² H† A⁻¹ H† A⁻¹ the even sites' A⁻¹ comes first, and not last.
    const bool divides_first = has_similar(op, adjoint) && !fusion.similar;
    std::optional<Spinor> divided;
    if (divides_first && fusion.handover == nullptr) {
        divide_by_site_term(divided.emplace(lattice_, in.precision()), even, in, op);
    }
    const Spinor& source = divided ? *divided : divides_first ? *fusion.handover : in;
    void* last_blocks = divides_first ? nullptr : blocks;
    const SumTarget sums{fusion.sums, fusion.sums == nullptr     ? 0
                                      : fusion.sums_of_input     ? 8
                                      : fusion.shadow != nullptr ? 5
                                                                 : 1};
    const int more = 1 + (fusion.w != nullptr) + (fusion.addend != nullptr) +
                     (fusion.shadow != nullptr) + (blocks != nullptr && fusion.handover != nullptr);
    const int first_pairs = blocks != nullptr;
    const int second_pairs = last_blocks != nullptr;
    const SpinorHalo::Regions& odd_sites = halo_->regions(odd);
    const SpinorHalo::Regions& even_sites = halo_->regions(even);
    HopInterleaver* interleaver = lattice_.device().hop_interleaver();

    with_variant(in.precision(), adjoint, [&]<class T>(T, auto dagger) {
        const Geometry& g = lattice_.geometry();
        const LinkView<T> u{static_cast<T*>(links)};
        const auto ghosts = halo_->ghosts<T>(0);
        Hop<T, dagger, false> first{{},
                                    g,
                                    odd,
                                    u,
                                    {view<T>(source), ghosts},
                                    view<T>(halfway),
                                    {},
                                    fusion.cg,
                                    {static_cast<T*>(blocks)}};
        Hop<T, dagger, true> second{{},
                                    g,
                                    even,
                                    u,
                                    {view<T>(halfway), ghosts},
                                    view<T>(out),
                                    fused_with<T>(in, op, adjoint, fusion),
                                    nullptr,
                                    {static_cast<T*>(last_blocks)}};
        const auto launch_first = [&](const Sites& sites) {
            launch(lattice_, hop_work<T>(lattice_, "hop", 0, first_pairs), first,
                   {sites, {}, nullptr, fusion.stop});
        };
        const auto launch_second = [&](const Sites& sites) {
            if (sites.count == 0) return;
            launch(lattice_, hop_work<T>(lattice_, "fused hop", more, second_pairs), second,
                   {sites, sums, nullptr, fusion.stop});
        };

        // The sum of a step length may come with the halo, but not for interleaved hops, the second
        // of which needs it at once. Only boundary sites have a halo to pack.
        const bool has_outlets = halo_->has_outlets();
        const bool steps_late = halo_->is_needed() && interleaver == nullptr;
        if (steps_late) first.find_step_length = nullptr;
        if (!has_outlets || !fusion.is_packed)
            halo_->pack(source, even, dagger, links, fusion.stop);
        halo_->send(in.precision(), 0);
        if (interleaver != nullptr) {
            // The second hop finds its links, its neighbours and `in` in the cache.
            Work work = hop_work<T>(lattice_, "hop pair", more, first_pairs + second_pairs);
            work.flops += 1320;
            account(lattice_, work, (odd_sites.interior.count + even_sites.core.count) / 2, [&] {
                interleaver->launch_pair(first, odd_sites.interior, second,
                                         {even_sites.core, sums});
            });
        } else {
            launch_first(odd_sites.interior);
        }
        halo_->finish();
        first.find_step_length = steps_late ? fusion.cg : nullptr;
        first.outlet = halo_->outlet<T>(odd, dagger, links);
        if (halo_->is_needed()) launch_first(odd_sites.boundary);

        if (!has_outlets) halo_->pack(halfway, odd, dagger, links, fusion.stop);
        halo_->send(in.precision(), 0);
        launch_second(interleaver != nullptr ? even_sites.rim : even_sites.interior);
        halo_->finish();
        if (fusion.packs_for_adjoint) second.outlet = halo_->outlet<T>(even, true, links);
        launch_second(even_sites.boundary);
    });
    lattice_.cost +=
        {1, 2, 0, 2 * traffic::hop(in.precision(), op) + more * traffic::spinor(in.precision())};
}

void Dirac::apply_m(Spinor& out, const Spinor& in, const Operator& op, Adjoint adjoint,
                    const Fusion& fusion) {
    Spinor halfway(lattice_, in.precision());
    apply_m(out, in, halfway, op, adjoint, fusion);
}

void Dirac::apply_k(Spinor& out, const Spinor& in, const Operator& op, const Fusion& fusion) {
    Spinor image(lattice_, in.precision());
    std::optional<Spinor> divided;
    Fusion second = fusion;
    second.handover = hands_over(op) ? &divided.emplace(lattice_, in.precision()) : nullptr;
    second.k_input = &in;
    apply_m(image, in, op, Adjoint::No, {.handover = second.handover});
    apply_m(out, image, op, Adjoint::Yes, second);
}

Stages Dirac::stages(const Spinor& x, const Operator& op, Spinor* out, const Fusion& fusion) {
    Stages stages(lattice_, x.precision());
    Fusion second = fusion;
    second.handover = hands_over(op) ? &stages.divided.emplace(lattice_, x.precision()) : nullptr;
    second.k_input = &x;
    apply_m(stages.image, x, stages.odd, op, Adjoint::No, {.handover = second.handover});
    if (out != nullptr) {
        apply_m(*out, stages.image, stages.image_odd, op, Adjoint::Yes, second);
    } else {
        hop(stages.image_odd, odd, stages.left().even, Adjoint::Yes, op);
    }
    return stages;
}

template <class T>
Outlet<T> Dirac::outlet(const Operator& op, Adjoint adjoint) {
    return halo_->outlet<T>(even, adjoint == Adjoint::Yes, prepare(precision_of<T>, op));
}

template Outlet<double> Dirac::outlet(const Operator&, Adjoint);
template Outlet<float> Dirac::outlet(const Operator&, Adjoint);
template Outlet<Fixed> Dirac::outlet(const Operator&, Adjoint);

void Dirac::pack(const Spinor& in, const Operator& op, Adjoint adjoint) {
    if (!halo_->has_outlets()) return;
    halo_->pack(in, even, adjoint == Adjoint::Yes, prepare(in.precision(), op), nullptr);
}

void Dirac::divide_by_site_term(Spinor& out, int parity, const Spinor& in, const Operator& op) {
    void* blocks = derived_->inverse_blocks(op, in.precision());
    if (blocks == nullptr) {
        if (&out != &in) assign(out, 1, in);
        return;
    }
    multiply_by_blocks(out, parity, in, blocks);
}

void Dirac::multiply_by_site_term(Spinor& out, int parity, const Spinor& in, const Operator& op) {
    multiply_by_blocks(out, parity, in, derived_->direct_blocks(op));
}

HopSource<float> Dirac::with_ghosts(const Spinor& in, int parity, const Operator& op) {
    halo_->start(in, parity, false, prepare(Precision::Single, op), 0, nullptr);
    halo_->finish();
    return {view<float>(in), halo_->ghosts<float>(0)};
}

void Dirac::out_of_similar(Spinor& x, const Operator& op) {
    void* blocks = derived_->inverse_blocks(op, Precision::Double);
    if (blocks == nullptr) return;
    launch(lattice_, {"site term", 5 * spinor_bytes<double>, 2300, Precision::Double},
           MultiplyBySiteTerm{
               {}, lattice_.geometry(), {static_cast<double*>(blocks)}, view<double>(x)},
           over_one_parity(lattice_));
}

BothParities Dirac::extend_left(Spinor& y, Spinor& y_odd, const Operator& op) {
    divide_by_site_term(y, even, y, op);
    hop(y_odd, odd, y, Adjoint::Yes, op);
    return {y, y_odd};
}

std::array<double, 2> Dirac::log_determinant(const Operator& op) {
    return derived_->log_determinant(op);
}

void Dirac::check_site_terms() {
    derived_->check_site_terms();
}

const GaugeField& Dirac::smeared_links(const Operator& op) {
    return derived_->smeared(op.action.stout, op.action.stout.steps);
}

void Dirac::derivative(AlgebraField& force, bool accumulate, const Operator& op,
                       std::complex<double> weight, const BothParities& y, const BothParities& x) {
    // Y† δM X = −κ² (Y_e† δH X_o + Y_o† δH X_e)
    const Precision precision = x.even.precision();
    void* links = prepare(precision, op);
    const Precision arithmetic = arithmetic_of(precision);
    void* plain_links = derived_->hop_links(op.action, arithmetic);
    for (const int parity : {even, odd}) {
        const Spinor& x_ahead = parity == even ? x.odd : x.even;
        const Spinor& y_ahead = parity == even ? y.odd : y.even;
        halo_->fetch_for_product(x_ahead, 1 - parity, false, links, 0);
        halo_->fetch_for_product(y_ahead, 1 - parity, true, links, 1);
        with_storage(precision, [&]<class T>(T) {
            using Real = RealOf<T>;
            const OuterProduct<T> kernel{{},
                                         lattice_.geometry(),
                                         parity,
                                         {static_cast<Real*>(plain_links)},
                                         view<T>(parity == even ? x.even : x.odd),
                                         view<T>(parity == even ? y.even : y.odd),
                                         {view<T>(x_ahead), halo_->ghosts<T>(0)},
                                         {view<T>(y_ahead), halo_->ghosts<T>(1)},
                                         coefficient(2 * op.kappa * op.kappa * weight),
                                         accumulate,
                                         {static_cast<Real*>(force.data(arithmetic))}};
            const double bytes = 4 * spinor_bytes<T> + (accumulate ? 112 : 80) * sizeof(Real);
            launch(lattice_, {"outer product", bytes, OuterProduct<T>::flops, precision}, kernel,
                   over_one_parity(lattice_));
        });
    }
    lattice_.cost.bytes += 8 * traffic::spinor(precision) + 10 * traffic::spinor(arithmetic);
}

}  // namespace pfhmc
