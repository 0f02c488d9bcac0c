#include <algorithm>
#include <numbers>
#include <random>
#include <set>

#include "kernels/algebra/exact_sum.hpp"
#include "kernels/algebra/random.hpp"
#include "kernels/errors.hpp"
#include "kernels/layout/memory_plan.hpp"
#include "tests/support/catch.hpp"

namespace pfhmc {

TEST_CASE("an exact sum is that of integers, in any order") {
    std::mt19937_64 random(5);
    for (int trial = 0; trial < 50; ++trial) {
        const int scale = static_cast<int>(random() % 500) - 380;
        std::vector<double> terms;
        std::int64_t total = 0;
        for (int k = 0; k < 200; ++k) {
            const auto whole = static_cast<std::int64_t>(random()) >> (20 + random() % 40);
            total += whole;
            terms.push_back(std::ldexp(whole, scale));
        }
        for (int order = 0; order < 3; ++order) {
            std::shuffle(terms.begin(), terms.end(), random);
            ExactSum sum{};
            for (const double term : terms) sum.add(term);
            CHECK(sum.take() == std::ldexp(total, scale));
            CHECK(sum.value() == 0);
        }
    }
    for (const double outside : {1e100, -HUGE_VAL, static_cast<double>(NAN)}) {
        ExactSum sum{};
        sum.add(outside);
        CHECK(std::isnan(sum.value()));
    }
}

TEST_CASE("a Divisor divides") {
    std::mt19937 random(1);
    int wrong = 0;
    for (int divisor = 1; divisor <= 1030; ++divisor) {
        for (const int n : {0, divisor - 1, divisor, static_cast<int>(random() >> 1), 2147483647}) {
            wrong += Divisor::of(divisor).divide(n) != n / divisor ? 1 : 0;
        }
    }
    CHECK(wrong == 0);
}

TEST_CASE("the noise's phase is the sine and the cosine, and the accept step's number is uniform") {
    constexpr int count = 4000;
    double worst = 0;
    double mean = 0;
    double square = 0;
    for (int k = 0; k < count; ++k) {
        const double u = uniform_number({1, k, NoiseStream::accept_step});
        const long double angle = 2 * std::numbers::pi_v<long double> * u;
        const Complex<double> z = unit_phase(u);
        worst = std::max<double>(worst, std::hypot(z.re - std::cos(angle), z.im - std::sin(angle)));
        mean += u / count;
        square += u * u / count;
    }
    CHECK(worst < 3e-16);
    CHECK_THAT(mean, WithinAbs(0.5, 4 * std::sqrt(1.0 / 12 / count)));
    CHECK_THAT(square, WithinAbs(1.0 / 3, 4 * std::sqrt(4.0 / 45 / count)));
}

TEST_CASE("the grid has the least surface") {
    CHECK(choose_grid({16, 16, 16, 32}, 1, {}) == Extents{1, 1, 1, 1});
    CHECK(choose_grid({16, 16, 16, 32}, 4, {}) == Extents{1, 1, 1, 4});
    CHECK(choose_grid({12, 8, 8, 8}, 3, {}) == Extents{3, 1, 1, 1});
    CHECK(choose_grid({8, 12, 8, 16}, 6, {}) == Extents{1, 3, 1, 2});
    CHECK(choose_grid({4, 4, 4, 4}, 16, {}) == Extents{2, 2, 2, 2});
    CHECK(choose_grid({8, 8, 8, 8}, 2, Extents{2, 1, 1, 1}) == Extents{2, 1, 1, 1});
}

TEST_CASE("an impossible split is refused with the nearest that work") {
    CHECK_THROWS_WITH(choose_grid({16, 16, 16, 32}, 6, {}), ContainsSubstring("are 4 and 8"));
    CHECK_THROWS_WITH(choose_grid({4, 4, 4, 4}, 17, {}), ContainsSubstring("works is 16"));
    CHECK_THROWS_WITH(choose_grid({8, 8, 8, 8}, 4, Extents{2, 1, 1, 1}),
                      ContainsSubstring("is for 2 ranks, but the job has 4"));
    CHECK_THROWS_WITH(choose_grid({6, 8, 8, 8}, 2, Extents{2, 1, 1, 1}),
                      ContainsSubstring("even local extents"));
    CHECK_THROWS_AS(choose_grid({8, 8, 8, 7}, 1, {}), InputError);
}

TEST_CASE("every site belongs to one rank") {
    const Extents lattice{12, 4, 8, 20};
    const Extents grid{3, 1, 2, 2};
    const int lanes = GENERATE(1, 4, 8, 16);
    std::multiset<Extents> corners;
    std::int64_t sites = 0;
    for (int rank = 0; rank < 12; ++rank) {
        const OwnedSites owned = Decomposition(lattice, grid, rank, {lanes, 1}).owned_sites();
        const auto& [xs, ys, zs, ts] = owned.coordinates;
        for (std::size_t n = 0; n < xs.size() * zs.size() * ts.size(); ++n, ++sites) {
            corners.insert({xs[n % xs.size()], static_cast<int>(ys.size()),
                            zs[n / xs.size() % zs.size()], ts[n / xs.size() / zs.size()]});
        }
    }
    CHECK(sites == 12 * 8 * 20);
    CHECK(std::adjacent_find(corners.begin(), corners.end()) == corners.end());
}

TEST_CASE("sizes and site numbers of 128³×256 need 64 bits, and have them") {
    const Extents lattice{128, 128, 128, 256};
    CHECK(FieldSizes(Decomposition(lattice, {1, 1, 1, 1}, 0, gpu_layout)).gauge() == 384ULL << 29);

    struct OneLane {
        int lane_coordinate(int) const { return 0; }
    };
    const Geometry g = Decomposition({256, 256, 256, 512}, {8, 8, 8, 8}, 4095, gpu_layout)
                           .geometry(TimeBoundary::Periodic);
    CHECK(g.global_site(OneLane{}, g.point(0, g.half - 1)) == (1ULL << 33) - 1);
}

}  // namespace pfhmc
