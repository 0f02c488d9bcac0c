// Compiled for any CPU, so that one without the kernels' instructions gets a message, not a signal.
#include "kernels/cpu/target.hpp"
#include "kernels/errors.hpp"

namespace pfhmc {

MemoryLayout cpu_layout() {
    return {cpu::compiled_lanes, 1, cpu::compiled_link_bytes};
}

std::unique_ptr<Device> make_cpu_device(const Decomposition& decomposition, Communicator& world) {
#if defined(__x86_64__)
    const auto require = [](bool is_used, bool is_there, const std::string& name) {
        if (!is_used || is_there) return;
        throw InputError("this build needs " + name +
                         ", which this CPU lacks; build here, or set PFHMC_ARCH in CMake");
    };
    require(cpu::compiled_lanes == 8, __builtin_cpu_supports("avx2"), "AVX2");
    require(cpu::compiled_lanes == 16, __builtin_cpu_supports("avx512f"), "AVX-512");
    require(cpu::compiled_with_vnni, __builtin_cpu_supports("avx512vnni"), "AVX-512 VNNI");
#endif
    return cpu::make_device(decomposition, world);
}

}  // namespace pfhmc
