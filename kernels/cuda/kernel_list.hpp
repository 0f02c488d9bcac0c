// Every kernel of the program, so that all can be loaded before NCCL connects. CUDA otherwise loads
// each at its first launch, under a lock that NCCL's proxy thread may need to answer a peer, and
// may wait for running kernels to do so (CUDA C++ Programming Guide, "Lazy Loading").
#pragma once

#include "kernels/cuda/handles.hpp"

namespace pfhmc::cuda {

/// A __global__ function. Make it a variable template: each instance that some code uses then joins
/// the list before main() starts.
class ListedKernel {
public:
    template <class... Arguments>
    explicit ListedKernel(void (*function)(Arguments...))
        : function_(reinterpret_cast<const void*>(function)) {
        join();
    }

    const void* function() const { return function_; }

private:
    void join() const;

    const void* function_;
};

/// For a kernel of Thrust's, which has no name: a call that launches it to no effect, and may write
/// to 16 bytes of `scratch`.
struct ListedLaunch {
    using Call = void (*)(cudaStream_t stream, void* scratch);
    explicit ListedLaunch(Call call);
};

/// Throws InputError if the build has no code that the current GPU can run.
void require_usable_code(const cudaDeviceProp& gpu);

void load_all_kernels(cudaStream_t stream);

}  // namespace pfhmc::cuda
