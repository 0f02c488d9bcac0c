#include "kernels/operators/quark_derivative.hpp"

#include "kernels/fields/bundles.hpp"
#include "kernels/fields/spinor_view.hpp"
#include "kernels/layout/traffic.hpp"
#include "kernels/operators/derived_fields.hpp"

namespace pfhmc {
namespace {

constexpr int single_slot = 0;
constexpr int double_slot = 1;

void add_inserted_loops(AlgebraField& force, const GaugeField& links, const GaugeField* magnetic,
                        const GaugeField* electric, const GaugeField* lambda) {
    Lattice& lattice = links.lattice();
    const auto view_of = [](const GaugeField* field) {
        return LinkView<double>{field != nullptr ? field->data_with_thin_halo() : nullptr};
    };
    const InsertedLoops kernel{{},
                               lattice.geometry(),
                               {links.data_with_halo()},
                               view_of(magnetic),
                               view_of(electric),
                               view_of(lambda),
                               {static_cast<double*>(force.data(Precision::Double))}};
    const Work work{lambda != nullptr ? "stout force" : "clover force", 1472, InsertedLoops::flops};
    launch(lattice, work, kernel, over_both_parities(lattice));
}

}  // namespace

int QuarkDerivative::gauge_fields(const DiracAction& action) {
    const int leaves = action.c_sw != 0 ? 2 : 0;
    const int smearing = action.stout.steps > 0 ? 1 : 0;
    return action.stout.clover ? std::max(leaves, smearing) : leaves + smearing;
}

void QuarkDerivative::count_fields(const DiracAction& action, bool has_single_force,
                                   FieldCounts& counts) {
    ++counts.double_algebra;
    if (has_single_force) ++counts.single_algebra;
    if (!action.has_site_term()) return;
    ++counts.double_blocks;
    if (has_single_force) ++counts.single_blocks;
}

void QuarkDerivative::add(const Operator& op, std::complex<double> weight, const BothParities& y,
                          const Spinor& x, const Stages& of_x) {
    Lattice& lattice = dirac_.lattice();
    const Precision precision = arithmetic_of(x.precision());
    const int slot = precision == Precision::Single ? single_slot : double_slot;
    action_ = op.action;
    weight *= weight_;
    const bool has_force = by_links_[slot].has_value();
    if (!has_force) by_links_[slot].emplace(lattice, precision);
    dirac_.derivative(*by_links_[slot], has_force, op, weight, y, {x, of_x.odd});
    if (op.action.c_sw == 0) return;

    // N_e = (X − MX) Y_e† and N_o = X_o Y_o†, where each odd part still lacks a factor κ.
    Buffer& blocks = by_site_term(op.site_term()).blocks[slot];
    const bool has_blocks = static_cast<bool>(blocks);
    if (!has_blocks) blocks = lattice.pool().acquire(lattice.sizes().blocks(precision));
    lattice.cost.bytes += 14 * x.flavours() * traffic::spinor(precision);
    add_site_product(even, {weight * 2.0, x, &of_x.image, y.even}, blocks.get(), has_blocks);
    add_site_product(odd, {weight * (2 * op.kappa * op.kappa), of_x.odd, nullptr, y.odd},
                     blocks.get(), has_blocks);
}

void QuarkDerivative::add_rho(const Operator& op, double rho, const Spinor& y, const Spinor& x) {
    if (op.action.c_sw == 0 || rho == 0) return;
    // δB⁻¹ = −B⁻¹ δA B⁻¹
    action_ = op.action;
    Lattice& lattice = dirac_.lattice();
    const Precision precision = x.precision();
    Spinor left = copy_of(y, precision);
    dirac_.into_similar(left, op);
    Spinor right(x.space(), precision);
    set_zero(right);
    add_twist(right, -rho, x);
    dirac_.divide_by_site_term(right, even, right, op);
    Buffer& blocks = by_site_term(op.site_term())
                         .blocks[precision == Precision::Single ? single_slot : double_slot];
    if (!blocks) blocks = lattice.pool().zeros(lattice.sizes().blocks(precision));
    lattice.cost.bytes += 22 * traffic::spinor(precision);
    add_site_product(even, {2 * weight_, right, nullptr, left}, blocks.get(), true);
}

void QuarkDerivative::add_site_product(int parity, const SiteProduct& product, void* blocks,
                                       bool accumulate) {
    Lattice& lattice = dirac_.lattice();
    with_storage(product.x.precision(), [&]<class T>(T) {
        for (int k = 0; k < product.x.flavours(); ++k, accumulate = true) {
            const SiteOuterProduct<T> kernel{
                {},
                lattice.geometry(),
                parity,
                view<T>(product.x.flavour(k)),
                product.less != nullptr ? view<T>(product.less->flavour(k)) : SpinorView<T>{},
                view<T>(product.y.flavour(k)),
                coefficient(product.weight),
                accumulate,
                {static_cast<RealOf<T>*>(blocks)}};
            const double bytes =
                2.5 * spinor_bytes<T> + (accumulate ? 6 : 3) * spinor_bytes<RealOf<T>>;
            launch(lattice, {"site outer product", bytes, kernel.flops, precision_of<T>}, kernel,
                   over_one_parity(lattice));
        }
    });
}

void QuarkDerivative::add_log_determinant(const Operator& op, double weight) {
    action_ = op.action;
    if (op.action.c_sw != 0) by_site_term(op.site_term()).log_determinant += weight_ * weight;
}

void QuarkDerivative::add_force(const AlgebraField& force) {
    kick({double_force(), -weight_}, force);
}

QuarkDerivative::BySiteTerm& QuarkDerivative::by_site_term(const SiteTerm& a) {
    if (by_site_term_ && by_site_term_->a != a) pass_to_leaves();
    if (!by_site_term_) by_site_term_ = BySiteTerm{a};
    return *by_site_term_;
}

void QuarkDerivative::pass_to_leaves() {
    if (!by_site_term_) return;
    Lattice& lattice = dirac_.lattice();
    const BySiteTerm& pending = *by_site_term_;
    const bool accumulate = by_magnetic_.has_value();
    if (!accumulate) {
        by_magnetic_.emplace(lattice);
        by_electric_.emplace(lattice);
    }
    const auto pass = [&]<bool Exponential>() {
        const SiteTermToLeaves<Exponential> kernel{
            dirac_.derived().site_term(pending.a),
            {static_cast<double*>(pending.blocks[double_slot].get())},
            {static_cast<float*>(pending.blocks[single_slot].get())},
            {static_cast<double*>(dirac_.derived().inverse_blocks(pending.a, Precision::Double))},
            pending.log_determinant,
            accumulate,
            {by_magnetic_->data_to_change()},
            {by_electric_->data_to_change()}};
        launch(lattice, {"clover derivative", 3 * 576, Exponential ? 54000.0 : 600.0}, kernel,
               over_both_parities(lattice));
    };
    action_.clover == CloverForm::Exponential ? pass.operator()<true>() : pass.operator()<false>();
    by_site_term_.reset();
}

AlgebraField& QuarkDerivative::double_force() {
    auto& [in_single, in_double] = by_links_;
    if (!in_double && !in_single) {
        Lattice& lattice = dirac_.lattice();
        zero_memory(lattice, in_double.emplace(lattice).data(Precision::Double),
                    lattice.sizes().algebra(Precision::Double));
    }
    if (in_single) {
        const double keep = in_double ? 1 : 0;
        kick({in_double ? *in_double : in_double.emplace(dirac_.lattice()), -1, keep}, *in_single);
        in_single.reset();
    }
    return *in_double;
}

void QuarkDerivative::through_leaves(AlgebraField& force) {
    if (!by_magnetic_) return;
    add_inserted_loops(force, dirac_.derived().clover_links(action_), &*by_magnetic_,
                       &*by_electric_, nullptr);
    by_magnetic_.reset();
    by_electric_.reset();
}

void QuarkDerivative::through_smearing(AlgebraField& force) {
    Lattice& lattice = dirac_.lattice();
    const Stout& stout = action_.stout;
    for (int level = stout.steps; level-- > 0;) {
        GaugeField lambda(lattice);
        const AlgebraField& generator = dirac_.derived().stout_levels(stout)[level].generator;
        const StoutBack kernel{{},
                               lattice.geometry(),
                               stout.rho,
                               {static_cast<double*>(generator.data(Precision::Double))},
                               {static_cast<double*>(force.data(Precision::Double))},
                               {lambda.data_to_change()}};
        launch(lattice, {"stout force", 3 * 256 + 384, StoutBack::flops}, kernel,
               over_both_parities(lattice));
        add_inserted_loops(force, dirac_.derived().smeared(stout, level), nullptr, nullptr,
                           &lambda);
    }
}

AlgebraField QuarkDerivative::finish() {
    if (!action_.needs_chain_rule() && by_links_[single_slot] && !by_links_[double_slot]) {
        return std::move(*by_links_[single_slot]);
    }
    pass_to_leaves();
    AlgebraField& force = double_force();
    if (action_.stout.clover) through_leaves(force);
    through_smearing(force);
    through_leaves(force);
    return std::move(force);
}

}  // namespace pfhmc
