#include <set>

#include "host/measure/noise.hpp"
#include "tests/support/catch.hpp"

namespace pfhmc::test {
namespace {

TEST_CASE("no two uses of noise share a purpose, however many parts the terms have") {
    using Stream = NoiseStream;
    std::vector purposes{Stream::hot_start, Stream::momenta, Stream::accept_step,
                         Stream::measurement};
    for (std::uint32_t part = 0; part < Stream::most_parts; ++part) {
        for (std::uint32_t term = 0; term < Stream::most_terms; ++term) {
            const std::uint32_t own = Stream::first_term + term + Stream::offset_of_part(part);
            purposes.insert(purposes.end(), {own, own + Stream::second_noise});
        }
    }
    for (std::uint32_t k = 0; k < Stream::most_multigrid_vectors; ++k)
        purposes.push_back(Stream::multigrid + k);
    for (int k = 0; k < static_cast<int>(config_limits::sources.most); ++k) {
        using namespace measurement_noise;
        purposes.insert(purposes.end(), {wall_time(1, 1, k).purpose, wall(1, 1, k).purpose,
                                         weight(1, 1, 0, k).purpose});
    }
    const std::set<std::uint32_t> distinct(purposes.begin(), purposes.end());
    CHECK(distinct.size() == purposes.size());
    CHECK(*distinct.rbegin() < 1 << 16);
}

TEST_CASE("the purposes are those of the released chains") {
    CHECK(NoiseStream::first_term + NoiseStream::offset_of_part(0) == 16);
    CHECK(NoiseStream::first_term + NoiseStream::offset_of_part(1) + NoiseStream::second_noise ==
          400);
    CHECK(NoiseStream::multigrid == 768);
    CHECK(measurement_noise::wall_time(1, 1, 0).purpose == 1024);
    CHECK(measurement_noise::wall(1, 1, 0).purpose == 2048);
    CHECK(measurement_noise::weight(1, 1, 0, 0).purpose == 3072);
}

}  // namespace
}  // namespace pfhmc::test
