// The way from code for any CPU into the code that is compiled for PFHMC_ARCH.
#pragma once

#include "kernels/device.hpp"

namespace pfhmc::cpu {

extern const int compiled_lanes;
extern const int compiled_link_bytes;
/// Older CPUs with AVX-512 lack this part of it.
extern const bool compiled_with_vnni;

std::unique_ptr<Device> make_device(const Decomposition& decomposition, Communicator& world);

}  // namespace pfhmc::cpu
