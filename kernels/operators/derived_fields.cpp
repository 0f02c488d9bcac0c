#include "kernels/operators/derived_fields.hpp"

#include <fmt/format.h>

#include <stdexcept>

#include "kernels/errors.hpp"
#include "kernels/lattice/launch.hpp"

namespace pfhmc {
namespace {

/// At which the series of exp(κ c_sw C) is exact to rounding, given that |C| ≤ 6.
int exponential_order(double coupling) {
    int order = 5;
    const double bound = 6 * std::abs(coupling);
    while (std::pow(bound, order + 1) / std::tgamma(order + 2) > 1e-16) ++order;
    return order;
}

/// Makes the 16-bit copy of a field with so many elements for each site of one parity.
template <int N>
void compress(Lattice& lattice, void* out, void* single, int elements) {
    launch(lattice, {"16-bit copies", 12 * N},
           Compress<N>{{}, {static_cast<float*>(single)}, {static_cast<Half*>(out)}},
           {{elements * lattice.geometry().half_stride}});
}

void round_blocks(Lattice& lattice, void* single, void* exact) {
    launch(lattice, {"clover inverse", 288 + 144},
           CopyBlocks<float>{{}, {static_cast<double*>(exact)}, {static_cast<float*>(single)}},
           {{4 * lattice.geometry().half_stride}});
}

}  // namespace

void DerivedFields::count_fields(const DiracAction& action, const std::set<SiteTerm>& site_terms,
                                 FieldCounts& counts) {
    counts.gauge += action.stout.steps;
    counts.double_algebra += action.stout.steps;
    if (!action.has_site_term()) return;
    ++counts.double_blocks;  // the field strength
    for (const SiteTerm& a : site_terms) {
        // A⁻¹, or else A Z⁻¹ and Z⁻¹ with A itself; and for multigrid A in single precision.
        const int inverses = a.twist2 ? 2 : 1;
        counts.double_blocks += a.twist2 ? 3 : 1;
        if (counts.single_spinors > 0) counts.single_blocks += inverses;
        if (counts.half_spinors > 0) counts.half_blocks += inverses;
        if (counts.multigrid) ++counts.single_blocks;
    }
}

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

SiteTermOf DerivedFields::site_term(const SiteTerm& a) {
    const SiteTermKernel base{{}, lattice_.geometry()};
    const auto build = [&](void* out) {
        const FieldStrength kernel{
            base, {clover_links(a.action).data_with_halo()}, {static_cast<double*>(out)}};
        launch(lattice_, {"clover leaves", 384 + 576, FieldStrength::flops}, kernel,
               over_both_parities(lattice_));
    };
    void* strengths =
        fresh(strengths_[a.action.stout], lattice_.sizes().blocks(Precision::Double), build);
    const double coupling = a.clover_coupling();
    return {base,
            {static_cast<double*>(strengths)},
            coupling,
            a.boundary_shift(),
            exponential_order(coupling)};
}

DerivedFields::SiteTermFields& DerivedFields::site_term_entry(const SiteTerm& a) {
    SiteTermFields& term = site_terms_[a];
    if (!term.flaw) {
        term.log_sums = lattice_.pool().zeros(2 * sizeof(ExactSum));
        term.flaw = lattice_.pool().zeros(sizeof(std::int64_t));
    }
    return term;
}

void DerivedFields::invert(const SiteTerm& a, void* inverse) {
    SiteTermFields& term = site_term_entry(a);
    const SiteTermOf of = site_term(a);
    const auto over_sites = [&] {
        lattice_.device().zero(term.log_sums.get(), 2 * sizeof(ExactSum));
        Launch where =
            over_both_parities(lattice_, {static_cast<ExactSum*>(term.log_sums.get()), 2});
        where.maximum = static_cast<std::int64_t*>(term.flaw.get());
        return where;
    };
    const auto held = [&](Buffer& buffer) {
        if (!buffer) buffer = lattice_.pool().acquire(lattice_.sizes().blocks(Precision::Double));
        return BlockView<double>{static_cast<double*>(buffer.get())};
    };
    const BlockView<double> wanted{static_cast<double*>(inverse)};
    const BlockView<double> of_a = a.twist2 ? held(term.exact_direct) : wanted;
    if (a.action.clover == CloverForm::Exponential) {
        launch(lattice_, {"clover inverse", 2 * 576, 13000}, InvertSiteTerm<true>{of, of_a},
               over_sites());
    } else {
        launch(lattice_, {"clover inverse", 2 * 576, 2000}, InvertSiteTerm<false>{of, of_a},
               over_sites());
    }
    if (!a.twist2) return;
    launch(lattice_, {"clover inverse", 4 * 576, 7000},
           TwistSiteTerm{of, *a.twist2, of_a, wanted,
                         held(term.inverse_of_z[Precision::Double].buffer)},
           over_sites());
}

void* DerivedFields::rounded_blocks(std::map<Precision, Field>& blocks, Precision precision) {
    void* exact = blocks[Precision::Double].buffer.get();
    if (precision == Precision::Double) return exact;
    return fresh(blocks[precision], lattice_.sizes().blocks(precision), [&](void* out) {
        if (precision == Precision::Single) return round_blocks(lattice_, out, exact);
        compress<18>(lattice_, out, rounded_blocks(blocks, Precision::Single), 4);
    });
}

void* DerivedFields::inverse_blocks(const SiteTerm& a, Precision precision) {
    if (!a.has_blocks()) return nullptr;
    SiteTermFields& term = site_term_entry(a);
    fresh(term.inverse[Precision::Double], lattice_.sizes().blocks(Precision::Double),
          [&](void* out) { invert(a, out); });
    return rounded_blocks(term.inverse, precision);
}

void* DerivedFields::inverse_of_z(const SiteTerm& a, Precision precision) {
    inverse_blocks(a, Precision::Double);
    return rounded_blocks(site_term_entry(a).inverse_of_z, precision);
}

void* DerivedFields::direct_blocks(const SiteTerm& a, Precision precision) {
    void* inverse = inverse_blocks(a, Precision::Double);
    SiteTermFields& term = site_term_entry(a);
    if (precision == Precision::Double) return term.exact_direct.get();
    return fresh(term.direct, lattice_.sizes().blocks(Precision::Single), [&](void* out) {
        if (a.twist2) return round_blocks(lattice_, out, term.exact_direct.get());
        launch(lattice_, {"clover inverse", 288 + 144, 900},
               InvertBlocks{{}, {static_cast<double*>(inverse)}, {static_cast<float*>(out)}},
               {{4 * lattice_.geometry().half_stride}});
    });
}

std::array<double, 2> DerivedFields::log_determinant(const SiteTerm& a) {
    if (inverse_blocks(a, Precision::Double) == nullptr) {
        const double of_parity = 3 * lattice_.sites() * std::log1p(a.twist2.value_or(0));
        return {of_parity, of_parity};
    }
    lattice_.device().copy(lattice_.scratch_sums(), site_term_entry(a).log_sums.get(),
                           2 * sizeof(ExactSum));
    const std::vector<double> sums = lattice_.take_scratch_sums(2);
    if (!std::isfinite(sums[0] + sums[1])) check_site_terms();
    return {sums[0], sums[1]};
}

void DerivedFields::check_site_terms() {
    std::string complaint;
    for (auto& [a, term] : site_terms_) {
        std::int64_t flaw = 0;
        lattice_.device().download(&flaw, term.flaw.get(), sizeof flaw);
        if (!lattice_.world().any(flaw != 0)) continue;
        lattice_.device().zero(term.flaw.get(), sizeof flaw);
        for (auto& [precision, field] : term.inverse) field.stamp = 0;
        complaint = fmt::format(
            "the clover term is not positive: at κ = {} and c_sw = {}, A = 1 + κ c_sw C has an "
            "eigenvalue of {:.3g} or less on some site. A smoother field, a smaller c_sw or "
            "dirac.clover = \"exponential\" avoids that",
            a.kappa, a.action.c_sw, std::sqrt(std::max(0.0, -a.twist2.value_or(0))));
        if (a.twist2.value_or(0) < 0)
            complaint += ". That bound is 2κ (mu_delta² − mu²)^½, so a smaller mu_delta helps too";
    }
    if (!complaint.empty()) throw NumericalFailure(complaint);
}

}  // namespace pfhmc
