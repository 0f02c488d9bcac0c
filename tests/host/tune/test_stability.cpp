#include <cmath>
#include <numbers>

#include "host/tune/forecast.hpp"
#include "host/tune/probe.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/environment.hpp"
#include "tests/support/fields.hpp"

namespace pfhmc::test {
namespace {

/// The energy of S = x²/2 after 200 steps of size h, from an energy of 1.
double oscillator_energy(Scheme scheme, double h) {
    const std::vector<TermIntegration> terms{{scheme, 200}};
    double x = 1;
    double p = 1;
    for (const Step& step : merge_schedule(terms, 200 * h)) {
        x += step.drift * p;
        for (const Kick& kick : step.kicks) {
            double displaced = x;
            for (const Displacement& by : kick.displacements) displaced -= by.size * x;
            p -= kick.size * displaced;
        }
    }
    return (x * x + p * p) / 2;
}

/// Σ ω^power over the modes of the free gauge field on 4⁴, where ω² = β/6 Σ_μ 4 sin²(k_μ/2).
double free_moment(double beta, int power) {
    double sum = 0;
    for (int mode = 0; mode < 256; ++mode) {
        double square = 0;
        for (int mu = 0; mu < 4; ++mu) {
            square += 4 * std::pow(std::sin(std::numbers::pi * ((mode >> (2 * mu)) & 3) / 4), 2);
        }
        sum += std::pow(beta / 6 * square, power / 2);
    }
    return sum;
}

/// Terms with weak forces and these top frequencies.
Survey survey_with(const std::vector<double>& top_frequencies) {
    std::vector<Survey> parts;
    parts.reserve(top_frequencies.size());
    for (const double top : top_frequencies) {
        parts.push_back({{{.force = {}, .overhead = {}, .top_frequency = top}}, {{{1, 1, 1}}}});
    }
    return side_by_side(parts);
}

}  // namespace

TEST_CASE("an oscillator blows up just beyond each scheme's stability limit") {
    const Scheme scheme = GENERATE(Scheme::Leapfrog, Scheme::MinimalNorm, Scheme::ForceGradient);
    CHECK(oscillator_energy(scheme, 0.99 * stability_limit(scheme)) < 100);
    // The force-gradient step has the trace −2 + 4 (1 − h²/12)³, so its growth sets in slowly.
    CHECK(oscillator_energy(scheme, 1.05 * stability_limit(scheme)) > 1e6);
}

TEST_CASE("the top frequency of a cold field is that of free gluons", "[device]") {
    Config config = parse_config(R"({"lattice": [4, 4, 4, 4], "gauge": {"beta": 5.6, "steps": 1},
                                     "hmc": {"trajectories": 1, "start": "cold"}})",
                                 "test.json", {});
    config.machine.backend = backend();
    Engine engine(config, world());
    engine.start(config.hmc);
    const double found = Probe(engine, config).survey(plan_terms(config), 0).terms[0].top_frequency;

    // Three iterations from S″·p give |S″⁴ p| / |S″³ p| for ω².
    const double expected = std::pow(free_moment(5.6, 16) / free_moment(5.6, 12), 0.25);
    CHECK(std::abs(found / expected - 1) < 0.02);
    CHECK(found < std::sqrt(16 * 5.6 / 6));
}

TEST_CASE("the stiffest mode of any survey sets the fewest steps") {
    const Forecaster forecaster({survey_with({1, 5}), survey_with({1, 11.7})}, 2);
    // 2 · 11.7 / (0.6 · limit)
    CHECK(forecaster.fewest_steps(1, Scheme::Leapfrog) == 20);
    CHECK(forecaster.fewest_steps(1, Scheme::MinimalNorm) == 16);
    CHECK(forecaster.fewest_steps(1, Scheme::ForceGradient) == 12);
}

TEST_CASE("a spike gives more steps to the term nearest to instability, and to no other") {
    const std::vector<Survey> surveys{survey_with({6, 9, 4})};
    const Forecaster before(surveys, 2);
    const auto with_steps = [](int gauge, int middle, int last) {
        constexpr Scheme scheme = Scheme::MinimalNorm;
        return std::vector<TermIntegration>{{scheme, gauge}, {scheme, middle}, {scheme, last}};
    };
    const std::vector<TermIntegration> terms = with_steps(30, 20, 6);

    const Forecaster after(surveys, 2, before.after_excess(terms, 100, true));
    CHECK(after.fewest_steps(2, Scheme::MinimalNorm) == 8);
    CHECK(after.fewest_steps(1, Scheme::MinimalNorm) ==
          before.fewest_steps(1, Scheme::MinimalNorm));
    CHECK(after(terms).variance == before(terms).variance);

    // With no spike, or no term near its limit, the forecast as a whole was too low.
    CHECK(std::abs(before.after_excess(terms, 5 * before(terms).variance, false).scale - 5) < 1e-9);
    const SafetyFactors far = before.after_excess(with_steps(30, 40, 20), 100, true);
    CHECK(far.scale == 30);
    CHECK(far.top_frequencies.empty());
}

}  // namespace pfhmc::test
