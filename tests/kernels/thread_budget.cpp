#include "kernels/cpu/thread_budget.hpp"

#include "tests/support/catch.hpp"

namespace {

/// The time for 10⁵ regions of 100 µs of work. Threads beyond the cores cost each a slice of 3 ms.
double seconds_on(pfhmc::cpu::ThreadBudget& budget, int cores) {
    double total = 0;
    for (int region = 0; region < 100000; ++region) {
        const double busy = 100e-6 / budget.threads();
        const double barrier = 0.2e-6 * (budget.threads() - 1);
        const double seconds = busy + barrier + (budget.threads() > cores ? 3e-3 : 0);
        budget.report(seconds, busy);
        total += seconds;
    }
    return total;
}

}  // namespace

TEST_CASE("threads without a core are given up, and come back when cores do") {
    for (const int most : {2, 3, 8, 64}) {
        CAPTURE(most);
        pfhmc::cpu::ThreadBudget budget(most);
        const double undisturbed = 1e5 * (100e-6 / most + 0.2e-6 * (most - 1));
        CHECK(seconds_on(budget, most) < 1.001 * undisturbed);
        CHECK(seconds_on(budget, 1) < 1.05 * 10);
        seconds_on(budget, most);
        CHECK(budget.threads() == most);
    }
}
