// The families of the solvers' kernels: their scalar steps, and linear algebra with their updates.
#pragma once

#include <variant>

#include "kernels/recurrences/bicgstab.hpp"
#include "kernels/recurrences/cg.hpp"
#include "kernels/recurrences/gcr.hpp"
#include "kernels/site/vector.hpp"

namespace pfhmc {

using ScalarKernel = std::variant<CgStart, CgAdvance, CgResume, BiCgResume, GcrStart, GcrAdvance>;

using HalfVectorKernel =
    std::variant<Combine<Half, float>, Combine<float, Half>, Combine<Half, Half>, Dot<Half>,
                 CgUpdate<Half>, BiCgHalfStep<Half>, BiCgUpdate<Half>>;

using VectorKernel =
    std::variant<Combine<double, double>, Combine<double, float>, Combine<float, double>,
                 Combine<float, float>, Dot<float>, Dot<double>, CgUpdate<float>, CgUpdate<double>,
                 BiCgHalfStep<float>, BiCgHalfStep<double>, BiCgUpdate<float>, BiCgUpdate<double>,
                 GcrKeepBlock, GcrProducts, GcrCombine>;

}  // namespace pfhmc
