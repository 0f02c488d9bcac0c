#include "kernels/cpu/device.hpp"

namespace pfhmc::cpu {

void CpuDevice::launch(const VectorKernel& kernel, const Launch& launch) {
    team_.run_any(kernel, launch);
}

void CpuDevice::launch(const HalfVectorKernel& kernel, const Launch& launch) {
    team_.run_any(kernel, launch);
}

void CpuDevice::launch(const SourceKernel& kernel, const Launch& launch) {
    team_.run_any(kernel, launch);
}

void CpuDevice::launch(const ReorderKernel& kernel, const Launch& launch) {
    team_.run_any(kernel, launch);
}

}  // namespace pfhmc::cpu
