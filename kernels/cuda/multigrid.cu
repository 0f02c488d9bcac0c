#include "kernels/cuda/launch.cuh"

namespace pfhmc::cuda {

void CudaDevice::launch(const MultigridKernel& kernel, const Launch& launch) {
    run_any(launcher_, kernel, launch);
}

}  // namespace pfhmc::cuda
