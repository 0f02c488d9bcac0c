#include <algorithm>
#include <numeric>

#include "kernels/device.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/fields.hpp"

TEST_CASE("uploads of any size arrive, though their source is reused at once", "[device]") {
    pfhmc::test::Bench bench;
    pfhmc::Device& device = bench.lattice.device();
    // Together they fill a GPU's pinned buffer twice, and the last spans both refills.
    const std::vector<int> counts{1, 1000, 700001, 1500003};
    std::vector<int> expected(std::accumulate(counts.begin(), counts.end(), 0));
    std::iota(expected.begin(), expected.end(), 0);
    const pfhmc::Buffer buffer = bench.lattice.pool().acquire(expected.size() * sizeof(int));

    int start = 0;
    for (const int count : counts) {
        std::vector<int> source(expected.begin() + start, expected.begin() + start + count);
        device.upload(static_cast<int*>(buffer.get()) + start, source.data(), count * sizeof(int));
        std::fill(source.begin(), source.end(), -1);
        start += count;
    }
    std::vector<int> found(expected.size());
    device.download(found.data(), buffer.get(), found.size() * sizeof(int));
    CHECK((found == expected));
}
