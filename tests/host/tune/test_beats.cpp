#include <cmath>
#include <numbers>

#include "host/tune/beats.hpp"
#include "tests/support/catch.hpp"

namespace pfhmc::test {
namespace {

/// (2/τ) ∫ g_0 g_1 cos(2πkt/τ) dt by the midpoint rule, with g from the schedule's own kicks.
double integrated_amplitude(const Schedule& schedule, double length, int k) {
    constexpr int points = 200;
    double kicked[2] = {0, 0};
    double time = 0;
    double sum = 0;
    for (const Step& step : schedule) {
        for (int n = 0; n < points; ++n) {
            const double t = time + step.drift * (n + 0.5) / points;
            sum += step.drift / points * (kicked[0] - t) * (kicked[1] - t) *
                   std::cos(2 * std::numbers::pi * k * t / length);
        }
        time += step.drift;
        for (const Kick& kick : step.kicks) kicked[kick.term] += kick.size;
    }
    return 2 * sum / length;
}

}  // namespace

TEST_CASE("the beats of two terms are those of their merged schedule") {
    const Scheme first = GENERATE(Scheme::Leapfrog, Scheme::MinimalNorm, Scheme::ForceGradient);
    const Scheme second = GENERATE(Scheme::Leapfrog, Scheme::MinimalNorm, Scheme::ForceGradient);
    const auto [a, b] = GENERATE(table<int, int>({{18, 10}, {20, 10}, {9, 21}, {3, 2}, {4, 4}}));
    const std::vector<TermIntegration> terms{{first, a}, {second, b}};
    const double length = 1.7;
    const std::vector<double> amplitudes = beat_amplitudes(terms[0], terms[1], length, 8);
    const double greatest = std::pow(length / std::numbers::pi, 2) / (2 * a * b);
    for (int k = 1; k <= 8; ++k) {
        CAPTURE(first, second, a, b, k);
        CHECK_THAT(amplitudes[k - 1],
                   WithinAbs(integrated_amplitude(merge_schedule(terms, length), length, k),
                             0.04 * greatest));
    }
}

}  // namespace pfhmc::test
