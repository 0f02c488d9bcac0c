#include "kernels/cuda/launch.cuh"

namespace pfhmc::cuda {

void CudaDevice::launch(const DiracKernel<Half>& kernel, const Launch& launch) {
    run_any(launcher_, kernel, launch);
}

void CudaDevice::launch(const HalfVectorKernel& kernel, const Launch& launch) {
    run_any(launcher_, kernel, launch);
}

}  // namespace pfhmc::cuda
