// Fills and reordering, by Thrust.
#include <thrust/execution_policy.h>
#include <thrust/fill.h>
#include <thrust/for_each.h>
#include <thrust/iterator/counting_iterator.h>

#include "kernels/cuda/device.hpp"
#include "kernels/cuda/site.cuh"

namespace pfhmc::cuda {

template <class K>
struct AtSite {
    K kernel;
    bool idle;

    __device__ void operator()(int index) const {
        if (idle) return;
        Site<double, 0> site;
        site.index = index;
        kernel(site);
    }
};

template <class K>
void for_each_index(cudaStream_t stream, const AtSite<K>& visit, int count) {
    thrust::for_each_n(thrust::cuda::par_nosync.on(stream), thrust::counting_iterator<int>(0),
                       count, visit);
}

template <class K>
void reorder_nothing(cudaStream_t stream, void*) {
    for_each_index(stream, AtSite<K>{{}, true}, 1);
}

template <class K>
const ListedLaunch reorder_launch(&reorder_nothing<K>);  // braces crash the nvcc of CUDA 12.0

template <class K>
void reorder(cudaStream_t stream, const K& kernel, int count) {
    static_cast<void>(&reorder_launch<K>);
    for_each_index(stream, AtSite<K>{kernel, false}, count);
}

static void fill_zeros(cudaStream_t stream, void* memory, std::size_t count) {
    thrust::fill_n(thrust::cuda::par_nosync.on(stream), static_cast<int4*>(memory), count, int4{});
}

const ListedLaunch fill_launch{
    [](cudaStream_t stream, void* scratch) { fill_zeros(stream, scratch, 1); }};

void CudaDevice::launch(const ReorderKernel& kernel, const Launch& launch) {
    const Watch watch(watchdog_);
    std::visit([&](const auto& held) { reorder(stream_.get(), held, launch.sites.count); }, kernel);
}

void CudaDevice::zero(void* memory, std::size_t bytes) {
    const Watch watch(watchdog_);
    if (bytes % sizeof(int4) != 0) {
        check(cudaMemsetAsync(memory, 0, bytes, stream_.get()), "cudaMemsetAsync");
        return;
    }
    fill_zeros(stream_.get(), memory, bytes / sizeof(int4));
}

}  // namespace pfhmc::cuda
