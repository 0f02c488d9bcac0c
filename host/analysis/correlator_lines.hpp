// The correlators in a line of measurements.jsonl.
#pragma once

#include "host/analysis/stream.hpp"
#include "host/records_json.hpp"

namespace pfhmc {

/// Sets the sources, the mesons and the derivatives. Throws InputError if they do not fit together.
void read_correlators(const Json& line, MeasuredField& field);

/// The places of the quarks, from the lightest to the heaviest.
std::vector<int> by_mass(const std::vector<ValenceQuark>& quarks);
/// The lightest quark that is heavier than the first of by_mass(), or the second if all are alike.
/// There is none in a 1+1 doublet, whose flavours were not measured.
std::optional<int> strange_among(const std::vector<ValenceQuark>& quarks);
/// The place among the mesons of two of so many quarks, in either order.
std::size_t place_of_pair(int i, int j, std::size_t quarks);

}  // namespace pfhmc
