#include "host/tune/beats.hpp"

#include <cstdint>
#include <cstdlib>
#include <numbers>

namespace pfhmc {
namespace {

/// So many harmonics of the finer term are summed. The products of two harmonics fall as 1/m².
constexpr std::int64_t harmonics = 64;

/// The amplitude of sin(2πmt/h) in g.
double lead_harmonic(const TermIntegration& term, std::int64_t m, double length) {
    const double of_kicks = m % 2 == 0 ? 1 : 4 * edge_weight(term.scheme) - 1;
    return of_kicks * length / (std::numbers::pi * static_cast<double>(m * term.steps));
}

}  // namespace

std::vector<double> beat_amplitudes(const TermIntegration& a, const TermIntegration& b,
                                    double length, int count) {
    const TermIntegration& fine = a.steps >= b.steps ? a : b;
    const TermIntegration& coarse = a.steps >= b.steps ? b : a;
    std::vector<double> amplitudes(count);
    // 2 sin x sin y = cos(x − y) − cos(x + y), and negative n give the second part.
    for (std::int64_t m = 1; m <= harmonics; ++m) {
        const std::int64_t cycles = m * fine.steps;
        for (std::int64_t n = (cycles - count) / coarse.steps; n * coarse.steps <= cycles + count;
             ++n) {
            const std::int64_t k = std::abs(cycles - n * coarse.steps);
            if (n == 0 || k == 0 || k > count) continue;
            amplitudes[k - 1] +=
                lead_harmonic(fine, m, length) * lead_harmonic(coarse, n, length) / 2;
        }
    }
    return amplitudes;
}

}  // namespace pfhmc
