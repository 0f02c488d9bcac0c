#include "kernels/cuda/launch.cuh"

namespace pfhmc::cuda {

void CudaDevice::launch(const CloverKernel& kernel, const Launch& launch) {
    run_any(launcher_, kernel, launch);
}

void CudaDevice::launch(const LoopKernel& kernel, const Launch& launch) {
    run_any(launcher_, kernel, launch);
}

}  // namespace pfhmc::cuda
