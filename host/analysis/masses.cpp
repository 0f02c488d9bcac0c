// The pion, the other mesons, and the combinations by which ensembles are tuned.
#include <fmt/format.h>

#include "host/analysis/correlator_lines.hpp"
#include "host/analysis/meson.hpp"

namespace pfhmc {
namespace {

/// The masses do not feel its size, by which replicas can differ too.
void add_correlator(MeasuredAnalysis& analysis, const Sample& sample, const Channel& channel) {
    const std::int64_t slices = std::ssize(sample.fields().front()->sources.front().pion);
    Curve curve{"pion", {}};
    for (std::int64_t d = 0; 2 * d <= slices; ++d) {
        const Observable both_ways = Folding(sample, channel, std::nullopt, {d, d}).pion(d);
        curve.points.push_back({static_cast<double>(d), sample.estimate(0.5 * both_ways)});
    }
    analysis.result.curves.push_back(std::move(curve));
}

void add_pion(MeasuredAnalysis& analysis, const Sample& sample, const Meson& pion) {
    Quantity mass = add_meson_mass(analysis, sample, pion);
    const int box = analysis.box_size();
    mass.name = "m_pi_L";
    Estimate& product = mass.estimate;
    if (product.value) *product.value *= box;
    if (product.uncertainty) product.uncertainty->error *= box;
    if (!product.value) product = no_value("m_pi has none");
    if (box == 0) product = no_value("the folder does not state its lattice");
    analysis.result.quantities.push_back(mass);
}

std::string pair_name(const char* quantity, int i, int j) {
    return fmt::format("{}_{}_{}", quantity, std::min(i, j), std::max(i, j));
}

void add_pairs(MeasuredAnalysis& analysis, const Sample& sample) {
    const MeasuredField& model = *sample.fields().back();
    for (std::size_t k = 0; k < model.mesons.size(); ++k) {
        const auto [i, j] = model.mesons[k].quarks;
        const Meson meson{[k](const MeasuredField& f) -> const auto& {return f.mesons[k].sources;
    }
    , {model.valence_quarks[i], model.valence_quarks[j]}, pair_name("m_ps", i, j),
        pair_name("m_pcac", i, j), pair_name("f", i, j)
};
add_meson_mass(analysis, sample, meson);
if (model.mesons[k].sources.front().axial.empty()) continue;
add_pcac_mass(analysis, sample, meson);
add_decay_constant(analysis, sample, meson);
}  // namespace
}  // namespace pfhmc

}  // namespace

void analyse_correlators(MeasuredAnalysis& analysis) {
    const auto has_pion = [](const MeasuredField& f) { return !f.sources.empty(); };
    const auto alike = [](const MeasuredField& a, const MeasuredField& b) {
        return a.pion_quark() == b.pion_quark() &&
               a.sources.front().pion.size() == b.sources.front().pion.size();
    };
    const Sample sample = analysis.like_the_last("values of kappa or mu", has_pion, alike);
    if (sample.fields().empty()) return;
    const MeasuredField& model = *sample.fields().back();
    if (analysis.is_open())
        analysis.result.bulk = analysis.options.bulk(model.sources.front().pion.size());
    const Meson pion{[](const MeasuredField& f) -> const auto& {return f.sources;
}
, {model.pion_quark(), model.pion_quark()}, "m_pi", "m_pcac", "f_pi", "effective_mass", "pcac_mass"
}
;
add_pion(analysis, sample, pion);
if (!analysis.is_open()) add_correlator(analysis, sample, pion.channel);

const Sample with_axial = analysis.sample([&](const MeasuredField& f) {
    return has_pion(f) && alike(f, model) && !f.sources.front().axial.empty();
});
if (with_axial.fields().empty()) return;
add_pcac_mass(analysis, with_axial, pion);
add_decay_constant(analysis, sample, pion);
}

void analyse_mesons(MeasuredAnalysis& analysis) {
    const auto shape = [](const MeasuredField& f) {
        const SourceCorrelators& source = f.mesons.front().sources.front();
        return std::tuple(f.valence_quarks, source.pion.size(), source.axial.size());
    };
    const Sample sample = analysis.like_the_last(
        "valence quarks", [](const MeasuredField& f) { return !f.mesons.empty(); },
        [&](const MeasuredField& a, const MeasuredField& b) { return shape(a) == shape(b); });
    std::string pion = "m_pi";
    if (!sample.fields().empty()) {
        add_pairs(analysis, sample);
        const std::vector<ValenceQuark>& quarks = sample.fields().back()->valence_quarks;
        const int light = by_mass(quarks).front();
        pion = pair_name("m_ps", light, light);
        if (const std::optional<int> strange = strange_among(quarks)) {
            const auto itself = [](const std::vector<Observable>& values) { return values[0]; };
            analysis.derive("m_k", {pair_name("m_ps", light, *strange)}, itself);
            analysis.derive("f_k", {pair_name("f", light, *strange)}, itself);
        }
    }
    analysis.derive("phi2", {"t0", pion},
                    [](const std::vector<Observable>& of) { return 8 * of[0] * of[1] * of[1]; });
    analysis.derive("phi4", {"t0", pion, "m_k"}, [](const std::vector<Observable>& of) {
        return 8 * of[0] * (of[2] * of[2] + 0.5 * of[1] * of[1]);
    });
}

}  // namespace pfhmc
