#include "kernels/cuda/launch.cuh"

namespace pfhmc::cuda {

void CudaDevice::launch(const VectorKernel& kernel, const Launch& launch) {
    run_any(launcher_, kernel, launch);
}

void CudaDevice::launch(const SourceKernel& kernel, const Launch& launch) {
    run_any(launcher_, kernel, launch);
}

struct BlockTeam {
    template <class F>
    __device__ void each(int count, const F& f) const {
        __syncthreads();
        for (int k = threadIdx.x; k < count; k += blockDim.x) f(k);
        __syncthreads();
    }
};

template <class Step>
__global__ void scalar_step(const Step step, const Stop* stop) {
    if (stop == nullptr || *stop == Stop::Running) run_scalar_step(step, BlockTeam{});
}

template <class Step>
const ListedKernel step_kernel{&scalar_step<Step>};

void CudaDevice::launch(const ScalarKernel& kernel, const Launch& launch) {
    const auto run = [&]<class Step>(const Step& step) {
        launcher_.launch_block(step_kernel<Step>, &step, launch.stop, Step::threads);
    };
    std::visit(run, kernel);
}

}  // namespace pfhmc::cuda
