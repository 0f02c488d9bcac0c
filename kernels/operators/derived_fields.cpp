#include "kernels/operators/derived_fields.hpp"

#include <fmt/format.h>

#include <stdexcept>

#include "kernels/errors.hpp"
#include "kernels/launch.hpp"

namespace pfhmc {
namespace {

/// At which the series of exp(κ c_sw C) is exact to rounding, given that |C| ≤ 6.
int exponential_order(double coupling) {
    int order = 5;
    const double bound = 6 * std::abs(coupling);
    while (std::pow(bound, order + 1) / std::tgamma(order + 2) > 1e-16) ++order;
    return order;
}

/// Of a field with so many elements for each site of one parity.
template <int N>
void compress(Lattice& lattice, void* out, void* single, int elements) {
    launch(lattice, {"16-bit copies", 12 * N},
           Compress<N>{{}, {static_cast<float*>(single)}, {static_cast<Fixed*>(out)}},
           {{elements * lattice.geometry().half_stride}});
}

}  // namespace

const GaugeField& DerivedFields::source() const {
    if (source_ == nullptr) throw std::logic_error("the Dirac operator has no links");
    return *source_;
}

template <class Build>
void* DerivedFields::fresh(Field& field, std::size_t bytes, const Build& build) {
    if (!field.buffer) field.buffer = lattice_.pool().acquire(bytes);
    if (field.stamp != source().stamp()) build(field.buffer.get());
    field.stamp = source().stamp();
    return field.buffer.get();
}

const std::vector<DerivedFields::StoutLevel>& DerivedFields::stout_levels(const Stout& stout) {
    auto& [levels, stamp] = smearings_[stout];
    while (std::ssize(levels) < stout.steps) {
        levels.push_back({GaugeField(lattice_), AlgebraField(lattice_)});
    }
    if (stamp == source().stamp()) return levels;
    // A step is a drift against the force of Wilson's action at β = 6, whose size is at most 8.
    const GaugeField* below = &source();
    for (StoutLevel& level : levels) {
        gauge_kick_and_drift({level.generator, 1, 0}, level.links, *below, 6, {stout.rho, 8});
        below = &level.links;
    }
    stamp = source().stamp();
    return levels;
}

const GaugeField& DerivedFields::smeared(const Stout& stout, int steps) {
    return steps == 0 ? source() : stout_levels(stout)[steps - 1].links;
}

const GaugeField& DerivedFields::clover_links(const DiracAction& action) {
    return smeared(action.stout, action.stout.clover ? action.stout.steps : 0);
}

void* DerivedFields::hop_links(const DiracAction& action, Precision precision) {
    const auto build = [&](void* out) {
        if (precision == Precision::Half) {
            return compress<6>(lattice_, out, hop_links(action, Precision::Single), 8);
        }
        const GaugeField& links = smeared(action.stout, action.stout.steps);
        with_precision(precision, [&]<class T>(T) {
            launch(lattice_, {"link copy", 48 * (sizeof(double) + sizeof(T))},
                   CopyForDirac<T>{{}, lattice_.geometry(), {links.data()}, {static_cast<T*>(out)}},
                   over_both_parities(lattice_));
        });
    };
    return fresh(hop_links_[{action.stout, precision}], lattice_.sizes().dirac_links(precision),
                 build);
}

SiteTermOf DerivedFields::site_term(const Operator& op) {
    const SiteTermKernel base{{}, lattice_.geometry()};
    const auto build = [&](void* out) {
        const FieldStrength kernel{
            base, {clover_links(op.action).data_with_halo()}, {static_cast<double*>(out)}};
        launch(lattice_, {"clover leaves", 384 + 576, FieldStrength::flops}, kernel,
               over_both_parities(lattice_));
    };
    void* strengths =
        fresh(strengths_[op.action.stout], lattice_.sizes().blocks(Precision::Double), build);
    const double coupling = op.site_kappa * op.action.c_sw;
    return {base,
            {static_cast<double*>(strengths)},
            coupling,
            2 * op.site_kappa * (op.action.c_f - 1),
            exponential_order(coupling)};
}

DerivedFields::SiteTerm& DerivedFields::site_term_entry(const Operator& op) {
    SiteTerm& term = site_terms_[{op.site_kappa, op.action}];
    if (!term.flaw) {
        term.log_sums = lattice_.pool().zeros(2 * sizeof(ExactSum));
        term.flaw = lattice_.pool().zeros(sizeof(std::int64_t));
    }
    return term;
}

void* DerivedFields::inverse_blocks(const Operator& op, Precision precision) {
    if (!op.action.has_site_term()) return nullptr;
    SiteTerm& term = site_term_entry(op);
    const auto invert = [&](void* out) {
        const SiteTermOf of = site_term(op);
        lattice_.device().zero(term.log_sums.get(), 2 * sizeof(ExactSum));
        Launch where =
            over_both_parities(lattice_, {static_cast<ExactSum*>(term.log_sums.get()), 2});
        where.maximum = static_cast<std::int64_t*>(term.flaw.get());
        const BlockView<double> blocks{static_cast<double*>(out)};
        if (op.action.clover == CloverForm::Exponential) {
            launch(lattice_, {"clover inverse", 2 * 576, 13000}, InvertSiteTerm<true>{of, blocks},
                   where);
        } else {
            launch(lattice_, {"clover inverse", 2 * 576, 2000}, InvertSiteTerm<false>{of, blocks},
                   where);
        }
    };
    const FieldSizes& sizes = lattice_.sizes();
    void* exact = fresh(term.inverse[Precision::Double], sizes.blocks(Precision::Double), invert);
    if (precision == Precision::Double) return exact;
    return fresh(term.inverse[precision], sizes.blocks(precision), [&](void* out) {
        if (precision == Precision::Half) {
            return compress<18>(lattice_, out, inverse_blocks(op, Precision::Single), 4);
        }
        launch(lattice_, {"clover inverse", 288 + 144},
               CopyBlocks<float>{{}, {static_cast<double*>(exact)}, {static_cast<float*>(out)}},
               {{4 * lattice_.geometry().half_stride}});
    });
}

void* DerivedFields::direct_blocks(const Operator& op) {
    void* inverse = inverse_blocks(op, Precision::Double);
    return fresh(
        site_term_entry(op).direct, lattice_.sizes().blocks(Precision::Single), [&](void* out) {
            launch(lattice_, {"clover inverse", 288 + 144, 900},
                   InvertBlocks{{}, {static_cast<double*>(inverse)}, {static_cast<float*>(out)}},
                   {{4 * lattice_.geometry().half_stride}});
        });
}

std::array<double, 2> DerivedFields::log_determinant(const Operator& op) {
    if (inverse_blocks(op, Precision::Double) == nullptr) return {0, 0};
    lattice_.device().copy(lattice_.scratch_sums(), site_term_entry(op).log_sums.get(),
                           2 * sizeof(ExactSum));
    const std::vector<double> sums = lattice_.take_scratch_sums(2);
    if (!std::isfinite(sums[0] + sums[1])) check_site_terms();
    return {sums[0], sums[1]};
}

void DerivedFields::check_site_terms() {
    std::string complaint;
    for (auto& [key, term] : site_terms_) {
        std::int64_t flaw = 0;
        lattice_.device().download(&flaw, term.flaw.get(), sizeof flaw);
        if (!lattice_.world().any(flaw != 0)) continue;
        lattice_.device().zero(term.flaw.get(), sizeof flaw);
        for (auto& [precision, field] : term.inverse) field.stamp = 0;
        complaint = fmt::format(
            "the clover term is not positive: at κ = {} and c_sw = {}, A = 1 + κ c_sw C has an "
            "eigenvalue of 0 or less on some site. A smoother field, a smaller c_sw or "
            "dirac.clover = \"exponential\" avoids that",
            key.first, key.second.c_sw);
    }
    if (!complaint.empty()) throw NumericalFailure(complaint);
}

}  // namespace pfhmc
