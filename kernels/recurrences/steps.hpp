// The scalar steps of all solvers.
#pragma once

#include <variant>

#include "kernels/recurrences/bicgstab.hpp"
#include "kernels/recurrences/cg.hpp"

namespace pfhmc {

using ScalarKernel = std::variant<CgStart, CgAdvance, CgResume, BiCgResume>;

}  // namespace pfhmc
