// Errors and the test of agreement against exact answers, for autoregressive chains.
#include <cmath>
#include <random>
#include <vector>

#include "host/analysis/health.hpp"
#include "host/analysis/sample.hpp"
#include "tests/support/catch.hpp"

namespace pfhmc {
namespace {

using Numbers = std::vector<std::int64_t>;

Numbers spaced(int count, int spacing, Numbers before = {}) {
    for (int i = 0; i < count; ++i)
        before.push_back((before.empty() ? 0 : before.back()) + spacing);
    return before;
}

/// Chains of variance 1 with Γ(t) = a^t, seen at some trajectories. Their value is the plaquette.
struct KnownChains {
    double tau_int;
    std::vector<Numbers> replicas;

    double memory(std::int64_t gap) const {
        return std::pow((2 * tau_int - 1) / (2 * tau_int + 1), gap);
    }

    /// The error of the mean of the n-th Hermite polynomial, normalized, whose Γ(t) is a^(nt).
    double exact_error(int degree = 1) const {
        double sum = 0;
        double count = 0;
        for (const Numbers& numbers : replicas) {
            double earlier = 0;  // Σ Γ over the measurements before this one
            for (std::size_t i = 0; i < numbers.size(); ++i, ++count) {
                if (i > 0) earlier = (earlier + 1) * memory(degree * (numbers[i] - numbers[i - 1]));
                sum += 1 + 2 * earlier;
            }
        }
        return std::sqrt(sum) / count;
    }

    std::vector<Stream> draw(std::mt19937_64& random) const {
        std::normal_distribution<double> noise;
        std::vector<Stream> streams(replicas.size());
        for (std::size_t r = 0; r < replicas.size(); ++r) {
            const Numbers& numbers = replicas[r];
            streams[r].measured.resize(numbers.size());
            double x = 0;
            for (std::size_t i = 0; i < numbers.size(); ++i) {
                const double a = i == 0 ? 0 : memory(numbers[i] - numbers[i - 1]);
                x = a * x + std::sqrt(1 - a * a) * noise(random);
                streams[r].measured[i].trajectory = numbers[i];
                streams[r].measured[i].plaquette = x;
            }
        }
        return streams;
    }
};

KnownChains alike(double tau_int, int count, int length) {
    return {tau_int, std::vector(count, spaced(length, 1))};
}

Sample whole(const std::vector<Stream>& streams, bool reweighted = false) {
    return {streams, reweighted, [](const MeasuredField&) { return true; }};
}

Uncertainty of_mean(const std::vector<Stream>& streams) {
    const Sample sample = whole(streams);
    return sample.estimate(sample.mean(&MeasuredField::plaquette))
        .uncertainty.value_or(Uncertainty{});
}

TEST_CASE("the error of any replicas at any distances is the exact one") {
    const std::vector<KnownChains> cases{
        alike(5, 1, 600),
        alike(5, 2, 150),
        alike(5, 2, 600),
        alike(5, 8, 10),
        alike(5, 8, 60),
        alike(5, 8, 300),
        alike(5, 64, 3),
        alike(5, 64, 60),
        alike(0.5, 8, 10),
        {5, {spaced(600, 1), spaced(20, 1), spaced(5, 1), spaced(1, 1)}},
        {10, {spaced(600, 1), spaced(1000, 20)}},
        {10, {spaced(300, 2), spaced(300, 3), spaced(200, 7)}},
        {10, {spaced(700, 1, spaced(200, 20))}},
        {5, {spaced(300, 1, spaced(1, 1000000000, spaced(300, 1)))}},
    };
    const std::size_t index = GENERATE(range(0, 14));
    const KnownChains& chains = cases.at(index);
    std::mt19937_64 random(index);
    const int trials = 150;
    double error = 0;
    for (int trial = 0; trial < trials; ++trial) {
        const std::vector<Stream> streams = chains.draw(random);
        const Sample sample = whole(streams);
        error += sample.error(sample.mean(&MeasuredField::plaquette)) / trials;
    }
    CAPTURE(index);
    CHECK_THAT(error, WithinRel(chains.exact_error(), 0.1));
}

TEST_CASE("chains too short for their error are flagged") {
    const auto [count, length] =
        GENERATE(std::pair{1, 10}, std::pair{1, 60}, std::pair{2, 3}, std::pair{2, 30});
    std::mt19937_64 random(1);
    int trusted = 0;
    for (int trial = 0; trial < 300; ++trial)
        trusted += of_mean(alike(5, count, length).draw(random)).reliable ? 1 : 0;
    CHECK(trusted <= 9);
}

TEST_CASE("τ_int is in trajectories, whichever of them were measured") {
    const KnownChains chains{10, {spaced(4000, 1), spaced(3000, 4), spaced(500, 50)}};
    std::mt19937_64 random(2);
    double tau_int = 0;
    for (int trial = 0; trial < 20; ++trial) tau_int += of_mean(chains.draw(random)).tau_int / 20;
    CHECK_THAT(tau_int, WithinRel(10.0, 0.1));
}

TEST_CASE("derived and reweighted means of short replicas have their exact errors") {
    const KnownChains chains{5,
                             {spaced(40, 1), spaced(40, 1), spaced(90, 2), spaced(30, 1),
                              spaced(60, 1), spaced(50, 5), spaced(40, 1), spaced(40, 3)}};
    // With w = 1 + εx, δ = w (x − ε) has the Hermite parts (1 − ε²) x and ε (x² − 1).
    const double epsilon = 0.15;
    const double exact = std::hypot((1 - epsilon * epsilon) * chains.exact_error(1),
                                    epsilon * std::sqrt(2.0) * chains.exact_error(2));
    std::mt19937_64 random(3);
    const int trials = 200;
    double reweighted = 0;
    double derived = 0;
    for (int trial = 0; trial < trials; ++trial) {
        std::vector<Stream> streams = chains.draw(random);
        for (Stream& stream : streams) {
            for (MeasuredField& field : stream.measured)
                field.weight = 1 + epsilon * field.plaquette;
        }
        const Sample weighted = whole(streams, true);
        reweighted += weighted.error(weighted.mean(&MeasuredField::plaquette)) / trials;
        const Sample plain = whole(streams);
        const auto shifted = [&](double by) {
            return plain.mean([by](const MeasuredField& f) { return f.plaquette + by; });
        };
        derived += plain.error(shifted(30) / shifted(10)) / trials;
    }
    CHECK_THAT(reweighted, WithinRel(exact, 0.1));
    CHECK_THAT(derived, WithinRel(0.2 * chains.exact_error(), 0.1));
}

TEST_CASE("sound replicas fall below a chance of agreement that often") {
    const std::vector<KnownChains> cases{
        alike(5, 2, 30),
        alike(5, 2, 300),
        alike(5, 8, 10),
        alike(5, 8, 60),
        alike(5, 64, 10),
        {5, {spaced(300, 1), spaced(20, 1), spaced(5, 1), spaced(1, 1)}},
        {10, {spaced(300, 1), spaced(100, 20)}},
    };
    std::mt19937_64 random(4);
    const int trials = 200;
    double below_tenth = 0;
    double below_hundredth = 0;
    for (const KnownChains& chains : cases) {
        int alarms = 0;
        for (int trial = 0; trial < trials; ++trial) {
            const double chance = of_mean(chains.draw(random)).agreement.value_or(0);
            alarms += chance < 0.1 ? 1 : 0;
            below_hundredth += chance < 0.01 ? 1 : 0;
        }
        CAPTURE(&chains - cases.data());
        CHECK(alarms <= 33);  // 20, and three errors
        below_tenth += alarms;
    }
    CHECK_THAT(below_tenth, WithinAbs(140, 3 * std::sqrt(140)));
    CHECK_THAT(below_hundredth, WithinAbs(14, 3 * std::sqrt(14)));
}

TEST_CASE("long tails do not make a short replica disagree") {
    const KnownChains chains{0.5, {spaced(150, 1), spaced(3, 1), spaced(1, 1), spaced(1, 1)}};
    std::mt19937_64 random(7);
    int alarms = 0;
    for (int trial = 0; trial < 600; ++trial) {
        std::vector<Stream> streams = chains.draw(random);
        for (Stream& stream : streams) {
            for (MeasuredField& field : stream.measured) field.plaquette *= field.plaquette;
        }
        alarms += of_mean(streams).agreement.value_or(0) < 1e-3 ? 1 : 0;
    }
    CHECK(alarms <= 3);
}

TEST_CASE("a replica that lies apart is found, though it widens the common error") {
    std::mt19937_64 random(5);
    for (int trial = 0; trial < 20; ++trial) {
        std::vector<Stream> streams = alike(2, 4, 200).draw(random);
        for (MeasuredField& field : streams.back().measured) field.plaquette += 1.5;
        CHECK(of_mean(streams).agreement.value_or(1) < 1e-3);
    }
}

TEST_CASE("a Polyakov loop that is noise is in no wrong sector") {
    Config action;
    action.lattice = {8, 8, 8, 16};
    action.quarks.resize(1);
    const double noise = 1 / std::sqrt(18.0 * 512);  // of each part
    std::mt19937_64 random(6);
    for (int trial = 0; trial < 200; ++trial) {
        const std::vector<Stream> parts = alike(5, 2, 20).draw(random);
        std::vector<std::complex<double>> loops(20);
        for (std::size_t i = 0; i < loops.size(); ++i)
            loops[i] = {noise * parts[0].measured[i].plaquette,
                        noise * parts[1].measured[i].plaquette};
        CHECK(check_centre_sector(loops, action).empty());
        for (std::complex<double>& loop : loops) loop += std::polar(0.2, 2.0);
        CHECK_FALSE(check_centre_sector(loops, action).empty());
    }
}

}  // namespace
}  // namespace pfhmc
