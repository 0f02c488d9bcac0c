#include "kernels/cpu/device.hpp"

namespace pfhmc::cpu {

void CpuDevice::launch(const CloverKernel& kernel, const Launch& launch) {
    team_.run_any(kernel, launch);
}

}  // namespace pfhmc::cpu
