// Counter-based noise: a number is a function of the seed, the trajectory, its purpose and its
// site.
#pragma once

// Philox needs no x86 intrinsics, and nvcc 12 cannot parse those of newer host compilers.
#ifndef R123_USE_SSE
#define R123_USE_SSE 0
#endif
#include <Random123/philox.h>

#include "kernels/algebra/complex.hpp"
#include "kernels/algebra/noise_stream.hpp"

namespace pfhmc {

struct UniformPair {
    double first, second;
};

/// Two numbers in (0, 1), for a global site below 2⁴⁸ and a draw below 2¹⁶.
PFHMC_HD UniformPair uniform_pair(const NoiseStream& stream, std::uint64_t site, unsigned draw) {
    using Word = std::uint32_t;
    const auto trajectory = static_cast<std::uint64_t>(stream.trajectory);
    const philox4x32_key_t key{{Word(stream.seed), Word(stream.seed >> 32)}};
    const philox4x32_ctr_t counter{{Word(site), Word(site >> 32) | draw << 16, Word(trajectory),
                                    Word(trajectory >> 32) | stream.purpose << 16}};
    const philox4x32_ctr_t bits = philox4x32(counter, key);
    const auto uniform = [](std::uint64_t high, std::uint64_t low) {
        return (static_cast<double>((high << 32 | low) >> 12) + 0.5) * 0x1p-52;
    };
    return {uniform(bits.v[0], bits.v[1]), uniform(bits.v[2], bits.v[3])};
}

/// exp(2πi turns) for turns in (0, 1). The quarter turns are taken off exactly and the rest is a
/// Taylor series, since CUDA's sine and cosine keep a stack for arguments that never occur here.
PFHMC_HD Complex<double> unit_phase(double turns) {
    const int quarters = (static_cast<int>(8 * turns) + 1) / 2;
    const double angle = 6.283185307179586477 * (turns - 0.25 * quarters);
    const double square = angle * angle;
    double cosine = 1;
    double sine = 1;
    PFHMC_UNROLL
    for (int n = 18; n > 0; n -= 2) {
        cosine = multiply_subtract(square * (1.0 / (n * (n - 1))), cosine, 1.0);
        sine = multiply_subtract(square * (1.0 / (n * (n + 1))), sine, 1.0);
    }
    return add_rotated<double>({0, 0}, quarters, {cosine, angle * sine});
}

/// Independent components with density exp(−|z|²), by Box and Muller's method.
template <int N>
PFHMC_HD Vector<double, N> gaussian_vector(const NoiseStream& stream, std::uint64_t site,
                                           unsigned first_draw) {
    Vector<double, N> result;
    PFHMC_UNROLL
    for (int k = 0; k < N; ++k) {
        const UniformPair u = uniform_pair(stream, site, first_draw + k);
        result[k] = ::sqrt(-::log(u.first)) * unit_phase(u.second);
    }
    return result;
}

}  // namespace pfhmc
