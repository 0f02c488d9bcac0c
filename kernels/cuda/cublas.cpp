// cuBLAS is loaded on first use. Linking it would cost every process, on the CPU too, the time and
// the memory that its start-up takes, for the sake of one measurement.
#include <cublas_v2.h>
#include <dlfcn.h>

#include <limits>

#include "kernels/cuda/device.hpp"

namespace pfhmc::cuda {
namespace {

/// Where the loader looks, and then where the build found it: the HPC SDK keeps it apart from CUDA.
void* open_cublas() {
    std::string reasons;
    const std::string name = "libcublas.so." + std::to_string(CUBLAS_VER_MAJOR);
    for (const std::string& path : {name, PFHMC_CUBLAS_FOLDER "/" + name}) {
        if (void* library = dlopen(path.c_str(), RTLD_NOW)) return library;
        reasons += std::string(dlerror()) + "; ";
    }
    throw RunError("cannot load cuBLAS: " + reasons + "add its folder to LD_LIBRARY_PATH");
}

class Cublas final : public DenseAlgebra {
public:
    explicit Cublas(CudaDevice& device) : device_(device) {
        verify(find<decltype(cublasCreate_v2)>("cublasCreate_v2")(&handle_), "cublasCreate");
        verify(find<decltype(cublasSetStream_v2)>("cublasSetStream_v2")(handle_, device.stream()),
               "cublasSetStream");
        overlaps_ = static_cast<double*>(device.allocate(most_columns * sizeof(double)));
    }
    Cublas(const Cublas&) = delete;
    Cublas& operator=(const Cublas&) = delete;
    ~Cublas() override {
        device_.release(overlaps_);
        destroy_(handle_);
    }

    std::vector<double> project_out(const double* basis, std::size_t rows, int columns,
                                    double* w) override {
        if (rows > std::numeric_limits<int>::max() || columns > most_columns) {
            throw RunError("the Lanczos basis is too large for cuBLAS; use more GPUs");
        }
        const auto multiply = [&](cublasOperation_t operation, double factor, const double* x,
                                  double keep, double* y) {
            // cuBLAS loads its kernels as it needs them, which must not meet a call to NCCL.
            if (device_.network() != nullptr) device_.synchronize();
            const int m = static_cast<int>(rows);
            verify(gemv_(handle_, operation, m, columns, &factor, basis, m, x, 1, &keep, y, 1),
                   "cublasDgemv");
        };
        {
            const Watch watch(device_.watchdog());
            multiply(CUBLAS_OP_T, 1, w, 0, overlaps_);
            if (Network* network = device_.network())
                network->sum(overlaps_, columns, device_.stream());
            multiply(CUBLAS_OP_N, -1, overlaps_, 1, w);
        }
        std::vector<double> overlaps(columns);
        device_.download(overlaps.data(), overlaps_, columns * sizeof(double));
        return overlaps;
    }

private:
    static constexpr int most_columns = 256;

    template <class Function>
    Function* find(const char* name) const {
        void* function = dlsym(library_, name);
        if (function == nullptr) throw RunError(std::string("cuBLAS lacks ") + name);
        return reinterpret_cast<Function*>(function);
    }

    static void verify(cublasStatus_t status, const char* call) {
        if (status == CUBLAS_STATUS_SUCCESS) return;
        throw RunError(std::string(call) + " failed with status " + std::to_string(status));
    }

    CudaDevice& device_;
    void* library_ = open_cublas();
    decltype(cublasDgemv_v2)* gemv_ = find<decltype(cublasDgemv_v2)>("cublasDgemv_v2");
    decltype(cublasDestroy_v2)* destroy_ = find<decltype(cublasDestroy_v2)>("cublasDestroy_v2");
    cublasHandle_t handle_ = nullptr;
    double* overlaps_ = nullptr;
};

}  // namespace

std::unique_ptr<DenseAlgebra> make_cublas(CudaDevice& device) {
    device.synchronize();  // as before each product
    return std::make_unique<Cublas>(device);
}

}  // namespace pfhmc::cuda
