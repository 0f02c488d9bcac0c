#include "kernels/cuda/kernel_list.hpp"

#include <fmt/format.h>

#include <vector>

namespace pfhmc::cuda {
namespace {

struct KernelList {
    std::vector<const void*> functions;
    std::vector<ListedLaunch::Call> launches;
};

KernelList& kernel_list() {
    static KernelList list;
    return list;
}

/// Asking for its attributes loads a kernel.
cudaError_t load(const void* function) {
    cudaFuncAttributes attributes{};
    return cudaFuncGetAttributes(&attributes, function);
}

bool means_no_usable_code(cudaError_t code) {
    return code == cudaErrorNoKernelImageForDevice || code == cudaErrorInvalidDeviceFunction ||
           code == cudaErrorUnsupportedPtxVersion || code == cudaErrorInvalidPtx ||
           code == cudaErrorJitCompilerNotFound || code == cudaErrorJitCompilationDisabled;
}

}  // namespace

void ListedKernel::join() const {
    kernel_list().functions.push_back(function_);
}

ListedLaunch::ListedLaunch(Call call) {
    kernel_list().launches.push_back(call);
}

void require_usable_code(const cudaDeviceProp& gpu) {
    const cudaError_t code = load(kernel_list().functions.front());
    if (means_no_usable_code(code)) {
        throw InputError(fmt::format(
            "this build has no code that {0} can run ({1}): it is for the GPU architectures {2}. "
            "Build with -DCMAKE_CUDA_ARCHITECTURES={3}{4} and a CUDA that knows sm_{3}{4}",
            gpu.name, cudaGetErrorString(code), PFHMC_GPU_ARCHITECTURES, gpu.major, gpu.minor));
    }
    check(code, "cudaFuncGetAttributes");
}

void load_all_kernels(cudaStream_t stream) {
    for (const void* function : kernel_list().functions)
        check(load(function), "cudaFuncGetAttributes");
    void* scratch = nullptr;
    check(cudaMalloc(&scratch, 16), "cudaMalloc");
    const Handle<void*, cudaFree> owner(scratch);
    for (const ListedLaunch::Call call : kernel_list().launches) call(stream, scratch);
    check(cudaStreamSynchronize(stream), "cudaStreamSynchronize");
}

}  // namespace pfhmc::cuda
