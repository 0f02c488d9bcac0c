#pragma once

#include <cstdint>

namespace pfhmc {

/// Names one field of noise. Streams that differ in any member are independent.
struct NoiseStream {
    // The purposes. They fix every chain, so none ever changes.
    static constexpr std::uint32_t hot_start = 0;
    static constexpr std::uint32_t momenta = 1;
    static constexpr std::uint32_t accept_step = 2;
    static constexpr std::uint32_t measurement = 3;
    /// Term k takes this purpose plus k.
    static constexpr std::uint32_t first_term = 16;
    /// Added to a term's purpose for its η₂.
    static constexpr std::uint32_t second_noise = 128;
    /// The width of the range that all terms' n-th parts share; see offset_of_part().
    static constexpr std::uint32_t next_part = 256;
    /// Multigrid's vector k takes this purpose plus k.
    static constexpr std::uint32_t multigrid = 768;
    /// The measurements' sources have the purposes from here up to `later_parts`.
    static constexpr std::uint32_t sources = 1024;
    static constexpr std::uint32_t later_parts = 32768;

    static constexpr std::uint32_t most_terms = second_noise - first_term;
    static constexpr std::uint32_t most_multigrid_vectors = sources - multigrid;
    static constexpr std::uint32_t early_parts = multigrid / next_part;
    static constexpr std::uint32_t most_parts = early_parts + (65536 - later_parts) / next_part;

    /// What a term adds to its purpose for one of its parts. The first parts lie below multigrid's
    /// purposes, and the others above the measurements'.
    static constexpr std::uint32_t offset_of_part(std::uint32_t part) {
        return part < early_parts ? part * next_part
                                  : later_parts + (part - early_parts) * next_part;
    }

    std::uint64_t seed = 0;
    std::int64_t trajectory = 0;  ///< below 2⁴⁸
    std::uint32_t purpose = 0;    ///< below 2¹⁶
};

static_assert(2 * NoiseStream::second_noise <= NoiseStream::next_part);

/// The stream's one number in (0, 1).
double uniform_number(const NoiseStream& stream);

}  // namespace pfhmc
