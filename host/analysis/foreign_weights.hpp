// Weights that another program has measured on the fields of a stream.
#pragma once

#include "host/analysis/stream.hpp"

namespace pfhmc {

/// By the fields' numbers. The file has lines of a number and a weight, or is the `.ms1.dat` of
/// openQCD 1.6 or 2, whose factors are multiplied. Throws InputError.
std::map<std::int64_t, double> read_weights(const std::filesystem::path& path);

/// Puts them in place of the stream's own. Throws InputError for a field that has none.
void apply_weights(const std::filesystem::path& path, Stream& stream);

}  // namespace pfhmc
