#pragma once

#include "kernels/algebra/exact_sum.hpp"

namespace pfhmc {

/// A factor −numerator / sums[0] that stays on the device. The first hop of a pair works it out and
/// the second applies it, which spares a launch, and the sum may arrive while the first one runs.
struct DeviceScale {
    ExactSum sums[2];  ///< the second is its owner's, who may sum both over the ranks at once
    double numerator;
    double value;

    PFHMC_HD void find() { value = -(numerator / sums[0].take()); }
};

}  // namespace pfhmc
