// Preloaded into a rank, this writes its calls to CUDA and NCCL into the file calls.PID. With
// SPY_LOAD_ERROR set, no kernel can be loaded.
#include <dlfcn.h>
#include <unistd.h>

#include <cstdio>
#include <cstdlib>
#include <string>

namespace {

struct Dim3 {
    unsigned x, y, z;
};

struct UniqueId {
    char bytes[128];
};

void note(const char* what, const void* address = nullptr, std::size_t number = 0) {
    static std::FILE* file = std::fopen(("calls." + std::to_string(getpid())).c_str(), "w");
    std::fprintf(file, "%s %zu %zu\n", what, reinterpret_cast<std::size_t>(address), number);
    std::fflush(file);
}

template <class... Arguments>
int pass_on(const char* name, Arguments... arguments) {
    return reinterpret_cast<int (*)(Arguments...)>(dlsym(RTLD_NEXT, name))(arguments...);
}

}  // namespace

// NOLINTBEGIN(readability-identifier-naming)
extern "C" {

int cudaFuncGetAttributes(void* attributes, const void* function) {
    if (const char* error = std::getenv("SPY_LOAD_ERROR")) return std::atoi(error);
    note("load", function);
    return pass_on(__func__, attributes, function);
}

int cudaDeviceGetAttribute(int* value, int attribute, int device) {
    constexpr int l2_cache_size = 38;
    const int status = pass_on(__func__, value, attribute, device);
    const char* bytes = std::getenv("SPY_CACHE");
    if (attribute == l2_cache_size && bytes != nullptr) *value = std::atoi(bytes);
    return status;
}

int cudaLaunchKernel(const void* function, Dim3 grid, Dim3 block, void** arguments,
                     std::size_t shared, void* stream) {
    note("launch", function);
    return pass_on(__func__, function, grid, block, arguments, shared, stream);
}

int cudaMallocHost(void** memory, std::size_t bytes) {
    const int status = pass_on(__func__, memory, bytes);
    note("pin", *memory, bytes);
    return status;
}

int cudaMemcpyAsync(void* to, const void* from, std::size_t bytes, int kind, void* stream) {
    constexpr int host_to_device = 1;
    if (kind == host_to_device) note("upload", from, bytes);
    return pass_on(__func__, to, from, bytes, kind, stream);
}

int cudaFree(void* memory) {
    note("free", memory);
    return pass_on(__func__, memory);
}

int cudaGraphExecDestroy(void* graph) {
    note("destroy_graph", graph);
    return pass_on(__func__, graph);
}

int ncclCommInitRank(void* communicator, int ranks, UniqueId id, int rank) {
    const char* registers = std::getenv("NCCL_GRAPH_REGISTER");
    note("connect", nullptr, registers != nullptr ? std::atoi(registers) : 1);
    return pass_on(__func__, communicator, ranks, id, rank);
}

int ncclCommDestroy(void* communicator) {
    note("disconnect");
    return pass_on(__func__, communicator);
}
}
// NOLINTEND(readability-identifier-naming)
