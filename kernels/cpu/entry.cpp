// Compiled for any CPU, so that one without the kernels' instructions gets a message, not a signal.
#include "kernels/cpu/target.hpp"
#include "kernels/errors.hpp"

namespace pfhmc {

MemoryLayout cpu_layout() {
    return {cpu::compiled_lanes, 1, cpu::compiled_link_bytes};
}

std::unique_ptr<Device> make_cpu_device(const Decomposition& decomposition, Communicator& world) {
#if defined(__x86_64__)
    const bool lacks_avx512 = cpu::compiled_lanes == 16 && !__builtin_cpu_supports("avx512f");
    const bool lacks_avx2 = cpu::compiled_lanes == 8 && !__builtin_cpu_supports("avx2");
    if (lacks_avx512 || lacks_avx2) {
        throw InputError(std::string("this build needs ") + (lacks_avx512 ? "AVX-512" : "AVX2") +
                         ", which this CPU lacks; build here, or set PFHMC_ARCH in CMake");
    }
#endif
    return cpu::make_device(decomposition, world);
}

}  // namespace pfhmc
