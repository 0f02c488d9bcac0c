// The streams of the measurements' noise. They lie above those of the terms.
#pragma once

#include "host/config/limits.hpp"
#include "kernels/fields/noise_stream.hpp"

namespace pfhmc::measurement_noise {

inline constexpr std::uint32_t purposes_per_kind = 1024;
static_assert(config_limits::sources.most <= purposes_per_kind);
static_assert(config_limits::trajectories.most < std::uint64_t{1} << 32);

inline NoiseStream wall_time(std::uint64_t seed, std::int64_t trajectory, int source) {
    return {seed, trajectory, purposes_per_kind + source};
}

inline NoiseStream wall(std::uint64_t seed, std::int64_t trajectory, int source) {
    return {seed, trajectory, 2 * purposes_per_kind + source};
}

/// The doublet's number takes the bits that no trajectory needs.
inline NoiseStream weight(std::uint64_t seed, std::int64_t trajectory, int doublet, int source) {
    return {seed, trajectory + (std::int64_t{doublet} << 32), 3 * purposes_per_kind + source};
}

}  // namespace pfhmc::measurement_noise
