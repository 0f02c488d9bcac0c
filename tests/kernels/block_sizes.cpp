// Launches for tests/tools/test_gpu_calls.py, which gives them made-up times and sees which block
// size the last one gets.
#include "kernels/fields/spinor_view.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/fields.hpp"

namespace {

/// y = 2x for each letter of the plan: with a stop flag that is Set or Clear, or with None.
void launch_by_plan(std::string_view plan) {
    using namespace pfhmc;
    test::Bench bench;
    Lattice& lattice = bench.lattice;
    const Spinor x = copy_of(bench.noise(1), Precision::Single);
    const Spinor y(lattice, Precision::Single);
    const Buffer flag = lattice.pool().acquire(sizeof(Stop));
    const Combine<float, float> kernel{{}, view<float>(y), {2, 0}, view<float>(x), {0, 0}, {}};
    for (const char& letter : plan) {
        if (&letter == &plan.back()) lattice.synchronize();
        const Stop stop = letter == 'S' ? Stop::Converged : Stop::Running;
        lattice.device().upload(flag.get(), &stop, sizeof stop);
        const Stop* given = letter == 'N' ? nullptr : static_cast<Stop*>(flag.get());
        lattice.device().launch(kernel, over_one_parity(lattice, {}, given));
        if (letter == 'C') lattice.synchronize();
    }
    CHECK(norm2(y) == 4 * norm2(x));
}

}  // namespace

TEST_CASE("stopped launches first", "[.]") {
    launch_by_plan("SSSSSSSSCCCCCCCCC");
}

TEST_CASE("stopped launches between", "[.]") {
    launch_by_plan("CSSCSSCSCCCCCCCC");
}

TEST_CASE("launches of two kinds", "[.]") {
    launch_by_plan("CNCCNCCCCC");
}
