// Small types that every layer shares.
#pragma once

#include <array>
#include <cstdint>
#include "compat/kernels_names.hpp"

namespace pfhmc {

/// Four numbers in the order x, y, z, t.
using Extents = std::array<int, 4>;

inline std::int64_t volume(const Extents& extents) {
    return std::int64_t{extents[0]} * extents[1] * extents[2] * extents[3];
}

/// Half is 16-bit fixed point with a scale for each site. Only the fields of an iteration have it.
enum class Precision { Single, Double, Half };

inline const char* precision_name(Precision precision) {
    return precision == Precision::Single   ? "single"
           : precision == Precision::Double ? "double"
                                            : "half";
}

/// In which fields of this precision are worked on.
inline Precision arithmetic_of(Precision precision) {
    return precision == Precision::Half ? Precision::Single : precision;
}

enum class Backend { Auto, Cuda, Cpu };

/// The first two are the quarks', with periodic links. With Open the time links from the last slice
/// are zero, and quarks vanish on the first and the last slice.
enum class TimeBoundary { Antiperiodic, Periodic, Open };

}  // namespace pfhmc
