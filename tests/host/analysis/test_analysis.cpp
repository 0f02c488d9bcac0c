#include <cmath>
#include <numeric>
#include <random>
#include <vector>

#include "host/analysis/health.hpp"
#include "host/analysis/plateau.hpp"
#include "host/analysis/summary.hpp"
#include "tests/support/catch.hpp"

namespace pfhmc {
namespace {

using Series = std::vector<double>;

/// x_i = a x_{i−1} + √(1 − a²) η_i has mean 0, variance 1 and τ_int = (1 + a) / (2 (1 − a)).
Series autoregressive(double tau_int, int length, std::mt19937_64& random) {
    const double a = (2 * tau_int - 1) / (2 * tau_int + 1);
    std::normal_distribution<double> noise;
    Series series(length);
    double x = noise(random);
    for (double& element : series) element = x = a * x + std::sqrt(1 - a * a) * noise(random);
    return series;
}

double value_of(const Estimate& estimate) {
    return estimate.value.value_or(NAN);
}

Uncertainty uncertainty_of(const Estimate& estimate) {
    REQUIRE(estimate.uncertainty.has_value());
    return estimate.uncertainty.value_or(Uncertainty{});
}

double root_mean_square(const Series& x) {
    return std::sqrt(std::inner_product(x.begin(), x.end(), x.begin(), 0.0) / x.size());
}

TEST_CASE("the Γ method finds the τ_int and the error of an autoregressive series") {
    const double tau = GENERATE(0.5, 2.0, 12.5, 60.0);
    const int length = 60000;
    std::mt19937_64 random(1);
    const Estimate estimate = estimate_mean(autoregressive(tau, length, random));
    const Uncertainty found = uncertainty_of(estimate);
    // Three times the expected relative error of τ_int, for a window of 6 τ_int.
    const double tolerance = 3 * 2 * std::sqrt(6 * tau / length);
    CHECK_THAT(found.tau_int, WithinRel(tau, tolerance));
    CHECK_THAT(found.tau_int, WithinAbs(tau, 3 * found.tau_int_error));
    CHECK_THAT(found.error, WithinRel(std::sqrt(2 * tau / length), tolerance));
    CHECK_THAT(value_of(estimate), WithinAbs(0, 4 * found.error));
    CHECK(found.window < 10 * tau);
    CHECK(found.reliable);
}

TEST_CASE("the error is the sum of the autocorrelation function over the window") {
    const int length = GENERATE(37, 256, 1001);
    std::mt19937_64 random(2);
    const Series x = autoregressive(4, length, random);
    const Uncertainty found = uncertainty_of(estimate_mean(x));
    const double mean = std::accumulate(x.begin(), x.end(), 0.0) / length;
    double sum = 0;
    for (int t = 0; t <= found.window; ++t) {
        for (int i = 0; i + t < length; ++i) {
            sum += (t == 0 ? 1 : 2) * (x[i] - mean) * (x[i + t] - mean) / (length - t);
        }
    }
    const double unbiased = sum * (1 + (2.0 * found.window + 1) / length);
    CHECK_THAT(found.error, WithinRel(std::sqrt(unbiased / length), 1e-12));
}

TEST_CASE("errors of means and of costs match their scatter over many chains") {
    std::mt19937_64 random(3);
    Series mean_pulls;
    Series cost_pulls;
    for (int chain = 0; chain < 300; ++chain) {
        // Half are accepted, and those are the dear ones: the two fluctuations partly cancel.
        const Series x = autoregressive(3, 1000, random);
        Series n_mat;
        Series accepted;
        for (const double element : x) {
            n_mat.push_back(100 + 40 * element);
            accepted.push_back(element > 0 ? 1 : 0);
        }
        const Estimate mean = estimate_mean(x);
        const Estimate cost = estimate_ratio(n_mat, accepted);
        mean_pulls.push_back(value_of(mean) / uncertainty_of(mean).error);
        cost_pulls.push_back((value_of(cost) - 200) / uncertainty_of(cost).error);
    }
    // 300 chains give the scatter to 4%.
    CHECK_THAT(root_mean_square(mean_pulls), WithinAbs(1, 0.13));
    CHECK_THAT(root_mean_square(cost_pulls), WithinAbs(1, 0.13));
}

TEST_CASE("replicas have the error of their scatter, and an agreement that is uniform") {
    std::mt19937_64 random(4);
    const std::vector<std::size_t> lengths{400, 150, 0, 250};
    Series pulls;
    Series chances;
    for (int trial = 0; trial < 200; ++trial) {
        Series x;
        for (const std::size_t length : lengths) {
            const Series replica = autoregressive(2, static_cast<int>(length), random);
            x.insert(x.end(), replica.begin(), replica.end());
        }
        const Estimate mean = estimate_mean(x, lengths);
        pulls.push_back(value_of(mean) / uncertainty_of(mean).error);
        chances.push_back(uncertainty_of(mean).agreement.value_or(NAN));
    }
    CHECK_THAT(root_mean_square(pulls), WithinAbs(1, 0.16));
    CHECK_THAT(value_of(estimate_mean(chances)), WithinAbs(0.5, 0.07));

    const std::vector<std::size_t> halves{2, 2};
    CHECK(uncertainty_of(estimate_mean(Series{1, 1, 2, 2}, halves)).agreement == 0);
}

TEST_CASE("a chain in equilibrium seldom draws a warning, and one that relaxes does") {
    const int length = GENERATE(100, 500);
    std::mt19937_64 random(5);
    const int trials = 200;
    int false_alarms = 0;
    int missed = 0;
    for (int trial = 0; trial < trials; ++trial) {
        Series x = autoregressive(length / 50.0, length, random);
        Series dH = autoregressive(0.5, length, random);
        for (double& element : dH) element = 0.25 + std::sqrt(0.5) * element;  // ⟨ΔH⟩ = var / 2
        const std::string findings = check_drift(x) + check_exp_minus_dH(dH) + check_charge(x);
        false_alarms += findings.empty() ? 0 : 1;
        for (int i = 0; i < length; ++i) x[i] += 15 * std::exp(-i * 25.0 / length);
        missed += check_drift(x).empty() ? 1 : 0;
    }
    CHECK(false_alarms <= trials / 50);
    CHECK(missed <= trials / 50);
}

TEST_CASE("a fitted plateau covers the true mass, though excited states come before it") {
    std::mt19937_64 random(6);
    std::normal_distribution<double> noise;
    Series pulls;
    const int trials = 100;
    for (int trial = 0; trial < trials; ++trial) {
        Stream stream;
        stream.measured.resize(40);
        const Sample sample({&stream, 1}, false, [](const MeasuredField&) { return true; });
        const Series common = autoregressive(0.5, 40, random);
        Plateau::Masses masses;
        for (int t = 1; t < 20; ++t) {
            masses[t] = sample.mean([&](const MeasuredField& field) {
                const double shared = common[&field - stream.measured.data()];
                return 0.4 + std::exp(-0.6 * t) + 0.01 * shared + 0.02 * noise(random);
            });
        }
        const Plateau plateau(sample, masses);
        if (const auto window = plateau.find({1, 19})) {
            const Observable fit = plateau.fit(*window);
            pulls.push_back((fit.value - 0.4) / sample.error(fit));
        }
    }
    CHECK(pulls.size() >= 0.95 * trials);
    CHECK_THAT(value_of(estimate_mean(pulls)), WithinAbs(0, 0.35));
    CHECK_THAT(root_mean_square(pulls), WithinAbs(1, 0.25));
}

TEST_CASE("a drift is marked as unreliable") {
    Series x(5000);
    std::iota(x.begin(), x.end(), 0.0);
    const Uncertainty found = uncertainty_of(estimate_mean(x));
    CHECK(found.tau_int > 300);
    CHECK_FALSE(found.reliable);
}

TEST_CASE("a constant has no error") {
    const Estimate estimate = estimate_mean(Series(1000, 0.1));
    CHECK(value_of(estimate) == 0.1);
    CHECK(uncertainty_of(estimate).error == 0);
    CHECK(uncertainty_of(estimate).tau_int == 0.5);
}

TEST_CASE("what a series does not determine is absent") {
    CHECK_FALSE(estimate_mean({}).value);
    CHECK_FALSE(estimate_ratio({}, {}).value);
    CHECK_FALSE(estimate_ratio(Series{1, 2}, Series{0, 0}).value);
    CHECK_FALSE(estimate_ratio(Series{0, 0}, Series{0, 0}).value);
    CHECK_FALSE(estimate_mean(Series{1, HUGE_VAL}).value);
    CHECK(value_of(estimate_mean(Series{3})) == 3);
    CHECK_FALSE(estimate_mean(Series{3}).uncertainty);
}

TEST_CASE("two measurements of any size have half their distance as the error") {
    const double scale = GENERATE(1e-250, 1.0, 1e250);
    const Estimate estimate = estimate_mean(Series{scale, 3 * scale});
    CHECK_THAT(value_of(estimate), WithinRel(2 * scale, 1e-14));
    CHECK_THAT(uncertainty_of(estimate).error, WithinRel(scale, 1e-14));
}

TEST_CASE("every short series of accepts and rejects has a sound error") {
    for (int length = 2; length <= 9; ++length) {
        for (int bits = 1; bits + 1 < 1 << length; ++bits) {
            Series x(length);
            for (int i = 0; i < length; ++i) x[i] = (bits >> i) & 1;
            const Uncertainty found = uncertainty_of(estimate_mean(x));
            CAPTURE(length, bits);
            REQUIRE((found.error > 0.1 && found.error < 1));
            REQUIRE((found.tau_int >= 0.5 && found.tau_int < length));
            REQUIRE(std::isfinite(found.tau_int_error));
            REQUIRE_FALSE(found.reliable);
        }
    }
}

TEST_CASE("an estimate is written with two digits of its error") {
    const auto text = [](double value, double error) {
        return format_estimate({value, Uncertainty{.error = error}});
    };
    CHECK(text(0.5738712, 5.24e-5) == "0.573871(52)");
    CHECK(text(-0.5, 0.0996) == "-0.50(10)");
    CHECK(text(17.26, 1.24) == "17.3(1.2)");
    CHECK(text(172.6, 12.4) == "173(12)");
    CHECK(text(29012, 1777) == "29000(1800)");
    CHECK(text(2e30, 1e30) == "2e+30 +- 1e+30");
    CHECK(text(961, 0) == "961");
    CHECK(format_estimate({}) == "-");
}

}  // namespace
}  // namespace pfhmc
