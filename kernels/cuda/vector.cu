#include "kernels/cuda/launch.cuh"

namespace pfhmc::cuda {

void CudaDevice::launch(const VectorKernel& kernel, const Launch& launch) {
    run_any(launcher_, kernel, launch);
}

void CudaDevice::launch(const SourceKernel& kernel, const Launch& launch) {
    run_any(launcher_, kernel, launch);
}

template <class Step>
__global__ void scalar_step(const Step step, const Stop* stop) {
    const bool stopped = stop != nullptr && *stop != Stop::Running;
    __syncthreads();
    if (stopped) return;
    if (threadIdx.x == 0) step.begin();
    __syncthreads();
    for (int k = threadIdx.x; k < step.count(); k += blockDim.x) step.each(k);
    __syncthreads();
    if (threadIdx.x == 0) step.end();
}

template <class Step>
const ListedKernel step_kernel{&scalar_step<Step>};

void CudaDevice::launch(const ScalarKernel& kernel, const Launch& launch) {
    const auto run = [&]<class Step>(const Step& step) {
        launcher_.launch_block(step_kernel<Step>, &step, launch.stop);
    };
    std::visit(run, kernel);
}

}  // namespace pfhmc::cuda
