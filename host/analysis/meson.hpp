// The mass, the PCAC mass and the decay constant of one pseudoscalar meson.
#pragma once

#include "host/analysis/folding.hpp"
#include "host/analysis/measured_analysis.hpp"

namespace pfhmc {

struct Meson {
    Channel channel;
    std::array<ValenceQuark, 2> quarks;
    /// The names of the quantities, and of the curves of the two masses, which may be empty.
    std::string mass, pcac_mass, decay_constant;
    std::string mass_curve{}, pcac_curve{};
};

// Each adds its quantity to the analysis, from the fields of the sample.
Quantity add_meson_mass(MeasuredAnalysis& analysis, const Sample& sample, const Meson& meson);
void add_pcac_mass(MeasuredAnalysis& analysis, const Sample& sample, const Meson& meson);
/// It needs both masses.
void add_decay_constant(MeasuredAnalysis& analysis, const Sample& sample, const Meson& meson);

}  // namespace pfhmc
