// The speed of the kernels and the solvers, beside the bandwidth of the memory in the same run.
#pragma once

#include "host/config/config.hpp"
#include "host/records.hpp"
#include "kernels/communication/communicator.hpp"

namespace pfhmc {

/// Rates are those of all ranks together.
struct BenchmarkResult {
    std::string backend, hardware;
    Extents grid{};
    double bandwidth_gbs = 0;
    double hop_gflops_single = 0, hop_gflops_double = 0;
    /// A whole solve over its iterations, so true residuals and set-up are included.
    double cg_mixed_ms = 0, cg_double_ms = 0, bicgstab_mixed_ms = 0;
    double bytes_per_site = 0;
    /// Each entry is one call.
    std::vector<ProfileEntry> kernels;
    double hop_gflops_half = 0, cg_half_ms = 0, bicgstab_half_ms = 0;
};

/// Collective. Uses the config's lattice and machine, and spends about `seconds` on each kernel.
BenchmarkResult run_benchmark(const Config& config, double seconds, Communicator& world);

}  // namespace pfhmc
