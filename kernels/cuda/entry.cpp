// Which GPU a rank takes.
#include <fmt/format.h>
#include <unistd.h>

#include <algorithm>

#include "kernels/cuda/device.hpp"

namespace pfhmc {
namespace {

/// The same for a GPU however CUDA_VISIBLE_DEVICES numbers it.
std::string identity(int device, const cudaDeviceProp& properties) {
    char bus[32] = "";
    cuda::check(cudaDeviceGetPCIBusId(bus, sizeof bus, device), "cudaDeviceGetPCIBusId");
    char host[256] = "";
    if (gethostname(host, sizeof host - 1) != 0) throw RunError("cannot read the host's name");
    return fmt::format("{} at {} on {}", properties.name, bus, host);
}

}  // namespace

std::string why_no_gpu() {
    int count = 0;
    const cudaError_t code = cudaGetDeviceCount(&count);
    if (code == cudaErrorInsufficientDriver) {
        return fmt::format("the NVIDIA driver is missing or too old for CUDA {}",
                           CUDART_VERSION / 1000);
    }
    if (code != cudaSuccess) return cudaGetErrorString(code);
    return count > 0 ? "" : "none is visible";
}

std::unique_ptr<Device> make_cuda_device(Communicator& world) {
    int count = 0;
    cuda::check(cudaGetDeviceCount(&count), "cudaGetDeviceCount");
    // A scheduler may show each rank its own GPU alone.
    const int device = world.node_rank() % count;
    cudaDeviceProp properties{};
    cuda::check(cudaGetDeviceProperties(&properties, device), "cudaGetDeviceProperties");

    const std::vector<std::string> gpus = world.gather(identity(device, properties));
    for (auto gpu = gpus.begin(); gpu != gpus.end(); ++gpu) {
        const auto first = std::find(gpus.begin(), gpu, *gpu);
        if (first == gpu) continue;
        throw InputError(
            fmt::format("ranks {} and {} would share one GPU, {}; start one rank for each GPU",
                        first - gpus.begin(), gpu - gpus.begin(), *gpu));
    }
    cuda::check(cudaSetDevice(device), "cudaSetDevice");
    cuda::require_usable_code(properties);
    return std::make_unique<cuda::CudaDevice>(
        world, fmt::format("{} (sm_{}{})", properties.name, properties.major, properties.minor));
}

}  // namespace pfhmc
