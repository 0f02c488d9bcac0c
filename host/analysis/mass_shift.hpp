// The measurements that an ensemble would give at slightly other quark masses.
#pragma once

#include "host/analysis/stream.hpp"

namespace pfhmc {

bool has_mass_derivatives(const MeasuredField& field, std::size_t sea_quarks);

/// To first order in the shifts of the valence quarks' bare masses, which are also the sea's unless
/// there is none: the correlators move along their derivatives, and each field gains the weight
/// exp(−δS). So any result of the analysis changes as arXiv:1608.08900 says. All fields must have
/// the derivatives.
Stream with_shifted_masses(Stream stream, const std::vector<double>& shifts);

}  // namespace pfhmc
