#include "host/analysis/mass_shift.hpp"

#include <algorithm>
#include <cmath>

namespace pfhmc {
namespace {

void move_along(std::vector<SourceCorrelators>& sources,
                const std::vector<SourceCorrelators>& derivatives, double shift) {
    for (std::size_t k = 0; k < sources.size(); ++k) {
        for (const auto correlator : {&SourceCorrelators::pion, &SourceCorrelators::axial}) {
            std::vector<double>& values = sources[k].*correlator;
            for (std::size_t t = 0; t < values.size(); ++t)
                values[t] += shift * (derivatives.at(k).*correlator).at(t);
        }
    }
}

}  // namespace

bool has_mass_derivatives(const MeasuredField& field, std::size_t sea_quarks) {
    const auto has = [](const MesonCorrelators& meson) { return !meson.derivatives[0].empty(); };
    return !field.mesons.empty() && std::ranges::all_of(field.mesons, has) &&
           field.action_derivatives.size() == sea_quarks;
}

Stream with_shifted_masses(Stream stream, const std::vector<double>& shifts) {
    const bool is_reweighted =
        std::ranges::any_of(stream.measured, [](const auto& f) { return f.weight.has_value(); });
    // A constant in the action changes no mean, and would overflow.
    const std::vector<double> origin = stream.measured.at(0).action_derivatives;
    for (MeasuredField& field : stream.measured) {
        double change = 0;
        for (std::size_t q = 0; q < origin.size(); ++q)
            change += shifts.at(q) * (field.action_derivatives.at(q) - origin[q]);
        if (field.weight || !is_reweighted)
            field.weight = field.weight.value_or(1) * std::exp(-change);
        for (MesonCorrelators& meson : field.mesons) {
            const auto [i, j] = meson.quarks;
            move_along(meson.sources, meson.derivatives[0], shifts.at(i));
            move_along(meson.sources, meson.derivatives[1], shifts.at(j));
        }
        const auto pion = std::ranges::find_if(field.mesons, [&](const MesonCorrelators& meson) {
            return meson.quarks[0] == meson.quarks[1] &&
                   field.valence_quarks[meson.quarks[0]] == field.pion_quark();
        });
        field.sources.clear();
        if (pion != field.mesons.end()) field.sources = pion->sources;
    }
    return stream;
}

}  // namespace pfhmc
