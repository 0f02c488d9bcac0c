#pragma once

#include <cstdint>

namespace pfhmc {

/// Names one field of noise. Streams that differ in any member are independent.
struct NoiseStream {
    static constexpr std::uint32_t hot_start = 0;
    static constexpr std::uint32_t momenta = 1;
    static constexpr std::uint32_t accept_step = 2;
    static constexpr std::uint32_t measurement = 3;
    /// Term k takes this purpose plus k.
    static constexpr std::uint32_t first_term = 16;
    /// Added to a term's purpose: for its η₂, and for each further pseudofermion that it has.
    static constexpr std::uint32_t second_noise = 128;
    static constexpr std::uint32_t next_part = 256;
    /// Multigrid's vector k takes this purpose plus k.
    static constexpr std::uint32_t multigrid = 768;

    std::uint64_t seed = 0;
    std::int64_t trajectory = 0;  ///< below 2⁴⁸
    std::uint32_t purpose = 0;    ///< below 2¹⁶
};

/// The stream's one number in (0, 1).
double uniform_number(const NoiseStream& stream);

}  // namespace pfhmc
