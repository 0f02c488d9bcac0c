#include <numeric>
#include <set>

#include "host/measure/measure.hpp"
#include "host/measure/noise.hpp"
#include "kernels/fields/slices.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/environment.hpp"
#include "tests/support/reference.hpp"

namespace pfhmc::test {
namespace {

double relative_gap(double a, double b) {
    return std::abs(a / b - 1);
}

Config measured_config(const std::vector<std::string>& overrides) {
    Config config = parse_config(R"({"lattice": [4, 4, 4, 4], "gauge": {"beta": 1}})", "test.json",
                                 overrides, ConfigUse::Measure);
    config.machine.backend = backend();
    return config;
}

/// S = Σ (κH)^n source on all sites, and its sums by slice with γ_t swapping upper and lower.
SourceCorrelators hopping_expansion(const Reference& reference, Numbers term, double kappa,
                                    int orders) {
    Numbers s = term;
    for (int n = 0; n < orders; ++n) {
        term = reference.hop(term);
        for (std::size_t k = 0; k < s.size(); ++k) s[k] += term[k] *= kappa;
    }
    const int times = reference.extents[3];
    SourceCorrelators sums{0, std::vector<double>(times), std::vector<double>(times)};
    for (std::size_t k = 0; k < s.size(); ++k) {
        const int t = reference.coordinate(static_cast<int>(k / 12), 3);
        sums.pion[t] += std::norm(s[k]);
        sums.axial[t] -= (std::conj(s[k]) * s[k % 12 < 6 ? k + 6 : k - 6]).real();
    }
    return sums;
}

}  // namespace

TEST_CASE("a wall's correlators are those of the hopping expansion", "[device]") {
    Bench bench;
    const SourceCorrelators found = Correlators(bench.workspace, 0.02, {}).from_wall(5, 9, 2);
    const auto part = [&](int parity) {
        return download(
            wall_source(bench.lattice, parity, found.time, measurement_noise::wall(5, 9, 2)),
            parity);
    };
    Numbers source = part(even);
    const Numbers on_odd = part(odd);
    for (std::size_t k = 0; k < source.size(); ++k) {
        source[k] += on_odd[k];
        const double size = static_cast<int>(k / (12 * 64)) == found.time ? 1 : 0;
        REQUIRE(std::abs(std::abs(source[k]) - size) < 1e-14);
    }
    const auto expected =
        hopping_expansion({{4, 4, 4, 4}, download(bench.links)}, source, 0.02, 11);
    for (int t = 0; t < 4; ++t) {
        CHECK(relative_gap(64 * found.pion[t], expected.pion[t]) < 1e-8);
        CHECK(std::abs(64 * found.axial[t] - expected.axial[t]) < 1e-8 * expected.pion[t]);
    }
}

TEST_CASE("walls lie on all allowed slices, and their noise depends on seed and trajectory") {
    const bool open = GENERATE(false, true);
    Bench bench({4, 4, 4, 8}, open ? TimeBoundary::Open : TimeBoundary::Antiperiodic);
    Correlators correlators(bench.workspace, 0.01, {});
    std::vector<bool> used(8);
    for (int k = 0; k < 60; ++k) used.at(correlators.from_wall(1, k / 4, k % 4).time) = true;
    for (int t = 0; t < 8; ++t) CHECK(used[t] == (!open || (t >= 2 && t <= 5)));

    const auto at_source = [&](int seed, int trajectory, int number) {
        const SourceCorrelators wall = correlators.from_wall(seed, trajectory, number);
        return wall.pion[wall.time];
    };
    CHECK(at_source(1, 1, 0) == at_source(1, 1, 0));
    for (const double other : {at_source(2, 1, 0), at_source(1, 2, 0), at_source(1, 1, 1)}) {
        CHECK(other != at_source(1, 1, 0));
    }
    if (open) CHECK_THROWS_WITH(correlators.from_point(7), ContainsSubstring("open boundary"));
}

TEST_CASE("open boundaries have no last time links, and no momenta there", "[device]") {
    Bench bench({4, 4, 4, 6}, TimeBoundary::Open);
    Bench periodic({4, 4, 4, 6});
    const Numbers whole = download(periodic.links);
    const auto is_cut = [&] {
        const Numbers links = download(bench.links);
        for (std::size_t k = 0; k < links.size(); ++k) {
            const bool is_missing = k / 36 >= 5 * 64 && k / 9 % 4 == 3;
            if (std::abs(links[k] - (is_missing ? 0 : whole[k])) > 1e-13) return false;
        }
        return true;
    };
    CHECK(is_cut());
    upload(bench.links, whole);
    bench.links.reunitarize();
    CHECK(is_cut());

    // Under the open lattice's momenta, exactly these links of the whole field stay where they are.
    upload(bench.links, whole);
    drift(bench.links, bench.links, gaussian_momenta(bench.lattice, {1, 1, NoiseStream::momenta}),
          {0.5});
    const Numbers moved = download(bench.links);
    for (std::size_t k = 0; k < moved.size(); k += 9) {
        const bool is_missing = k / 36 >= 5 * 64 && k / 9 % 4 == 3;
        REQUIRE((std::abs(moved[k] - whole[k]) < 1e-13) == is_missing);
    }
    bench.links.set_cold();
    CHECK(bench.links.averages().open_plaquette == 1.0);
    CHECK(plaquette_slices(bench.links) == std::vector<double>(6, 1.0));
}

TEST_CASE("sums by time slice add up to those of the lattice, and move with the field",
          "[device]") {
    Bench bench({4, 4, 6, 12});
    const std::vector<double> plaquettes = plaquette_slices(bench.links);
    const std::vector<CloverAverages> clovers = clover_slices(bench.links);
    CloverAverages total{0, 0};
    for (const CloverAverages& slice : clovers)
        total = {total.energy + slice.energy / 12, total.charge + slice.charge};
    CHECK(relative_gap(total.energy, clover_averages(bench.links).energy) < 1e-13);
    CHECK(relative_gap(total.charge, clover_averages(bench.links).charge) < 1e-11);
    CHECK(relative_gap(std::accumulate(plaquettes.begin(), plaquettes.end(), 0.0) / 12,
                       bench.links.averages().plaquette) < 1e-11);

    Numbers links = download(bench.links);
    std::rotate(links.begin(), links.begin() + 36 * 96, links.end());
    upload(bench.links, links);
    const std::vector<double> later_plaquettes = plaquette_slices(bench.links);
    const std::vector<CloverAverages> later_clovers = clover_slices(bench.links);
    for (int t = 0; t < 12; ++t) {
        CHECK(later_plaquettes[t] == plaquettes[(t + 1) % 12]);
        CHECK(later_clovers[t].charge == clovers[(t + 1) % 12].charge);
    }
}

TEST_CASE("an open field flows like its mirror image with periodic links", "[device]") {
    // The images of the slices 1 and 2 are 5 and 4, and the mirror planes are the boundaries.
    Bench open({4, 4, 4, 4}, TimeBoundary::Open);
    Bench doubled({4, 4, 4, 6});
    const Reference half{{4, 4, 4, 4}, download(open.links)};
    Numbers links;
    for (int site = 0; site < 6 * 64; ++site) {
        const int t = site / 64;
        for (int mu = 0; mu < 4; ++mu) {
            const int image = mu == 3 ? std::min(t, 5 - t) : std::min(t, 6 - t);
            const Colour u = half.link(64 * image + site % 64, mu);
            const Colour link = mu == 3 && t >= 3 ? adjoint(u) : u;
            links.insert(links.end(), link.begin(), link.end());
        }
    }
    upload(doubled.links, links);
    const FlowPoint found = wilson_flow(open.links, 0.1, 0.05).back();
    const FlowPoint expected = wilson_flow(doubled.links, 0.1, 0.05).back();
    CHECK(relative_gap(found.plaquette, expected.plaquette) < 1e-12);
    CHECK((found.energy_slices.at(0) == 0 && found.charge_slices.at(3) == 0));
    CHECK(relative_gap(2 * found.energy, found.energy_slices[1] + found.energy_slices[2]) < 1e-14);
}

TEST_CASE("a coarse flow step is divided, and reported at the times asked for") {
    const Bench bench;
    const std::vector<FlowPoint> coarse = wilson_flow(bench.links, 2, 0.25);
    const std::vector<FlowPoint> fine = wilson_flow(bench.links, 2, 0.01);
    REQUIRE(coarse.size() == 9);
    for (std::size_t n = 1; n < coarse.size(); ++n) {
        CHECK(coarse[n].t == fine[25 * n].t);
        CHECK(relative_gap(coarse[n].energy, fine[25 * n].energy) < 1e-3);
    }
}

TEST_CASE("progress rises to 1, and may abandon a measurement") {
    const Config config = measured_config(
        {R"(quarks=[{"kappa": 0.05, "twisted_mass": 0.1}])",
         R"(measure={"pion": true, "wall_sources": 2, "spectrum": true, "flow": 0.03, "reweighting": 2})"});
    Engine engine(config, world());
    engine.start(config.hmc);
    const auto run = [&](const std::function<void(double)>& progress) {
        return measure(engine, config, config.measure.request, 3, progress);
    };
    std::vector<double> fractions;
    const Measurements first = run([&](double fraction) { fractions.push_back(fraction); });
    CHECK((fractions.back() == 1 && std::ranges::is_sorted(fractions)));
    CHECK(std::set(fractions.begin(), fractions.end()).size() == 9);
    CHECK(std::ranges::count(fractions, 1.0 / 9) > 2);  // from within Lanczos
    CHECK_THROWS_AS(run([](double fraction) {
                        if (fraction > 0.3) throw std::range_error("stop");
                    }),
                    std::range_error);
    const Measurements again = run({});
    CHECK((again.weight == first.weight && again.sources.at(1).axial == first.sources.at(1).axial));
}

TEST_CASE("every quark with a polynomial is held against its ellipse") {
    const Config config = measured_config({"dirac.c_sw=1", R"(quarks=[
            {"kappa": 0.1, "ellipse": {"mu": 0.2, "nu": 0.1}, "filters": [{"polynomial": 2}, {"kappa": 0.05}]},
            {"kappa": 0.1, "ellipse": {"mu": 0.2, "nu": 0.1}},
            {"kappa": 0.1, "filters": [{"polynomial": 2}]},
            {"kappa": 0.09, "flavours": 1, "ellipse": {"mu": 0.2, "nu": 0.1}, "filters": [{"polynomial": 2}]}])",
                                           "measure.spectrum=true"});
    Engine engine(config, world());
    engine.start(config.hmc);
    const std::vector<std::string> warnings = ellipse_warnings(engine, config);
    REQUIRE(warnings.size() == 2);
    CHECK_THAT(warnings[0], ContainsSubstring("κ = 0.05"));
    CHECK_THAT(warnings[1], ContainsSubstring("quarks[3].ellipse.mu"));
}

}  // namespace pfhmc::test
