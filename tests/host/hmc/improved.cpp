// Clover quarks, single flavours, rectangles, stout links, open boundaries and twisted masses.
#include <fmt/format.h>

#include "host/action/polynomial.hpp"
#include "host/action/quark_term.hpp"
#include "solvers/cg.hpp"
#include "solvers/lanczos.hpp"
#include "tests/host/hmc/chains.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/fields.hpp"

namespace pfhmc::test {
namespace {

/// Between them these have every kind of term with every kind of operator. The quarks are heavy, as
/// the simulator is slow.
const char* const standard_clover = R"(
    "gauge": {"beta": 4, "action": "symanzik", "steps": 4}, "dirac": {"c_sw": 1.7},
    "quarks": [{"kappa": 0.09, "filters": [{"polynomial": 2, "steps": 2}, {"kappa": 0.06, "steps": 2}],
                "steps": 1},
               {"kappa": 0.08, "flavours": 1, "range": [0.3, 3],
                "filters": [{"polynomial": 2, "steps": 2}, {"cut": 0.5, "steps": 2}], "steps": 1}])";
const char* const open_and_twisted = R"(
    "time_boundary": "open", "gauge": {"beta": 2, "action": "iwasaki", "c_g": 1.1, "steps": 4},
    "dirac": {"c_sw": 1.9, "clover": "exponential", "c_f": 0.9},
    "quarks": [{"kappa": 0.09, "twisted_mass": 0.2, "filters": [{"kappa": 0.06, "steps": 2}], "steps": 2},
               {"kappa": 0.08, "twisted_mass": 0.1, "filters": [{"polynomial": 2, "steps": 2}], "steps": 2}])";
const char* const stout_everywhere = R"(
    "gauge": {"beta": 5.6, "steps": 4}, "dirac": {"c_sw": 1.2, "stout": {"rho": 0.12, "steps": 2}},
    "quarks": [{"kappa": 0.07, "twisted_mass": 0.1, "steps": 2},
               {"kappa": 0.06, "flavours": 1, "range": [0.3, 3], "steps": 2}])";
const char* const stout_hops = R"(
    "gauge": {"beta": 5.6, "steps": 4},
    "dirac": {"c_sw": 2, "stout": {"rho": 0.1, "steps": 1, "clover": false}},
    "quarks": [{"kappa": 0.07, "filters": [{"kappa": 0.05, "steps": 2}], "steps": 2}])";
const char* const open_wilson = R"(
    "time_boundary": "open", "gauge": {"beta": 5.6, "steps": 4}, "dirac": {"c_f": 1.2},
    "quarks": [{"kappa": 0.08, "flavours": 1, "range": [0.3, 3], "steps": 2}])";
const char* const twisted_clover = R"(
    "gauge": {"beta": 2, "action": "iwasaki", "steps": 4}, "dirac": {"c_sw": 1.7},
    "quarks": [{"kappa": 0.09, "mu": 0.3, "steps": 1,
                "filters": [{"polynomial": 2, "steps": 2}, {"rho": 0.6, "steps": 2}, {"rho": 0.2, "steps": 1}]},
               {"kappa": 0.08, "mu": 0.5, "mu_delta": 0.6, "range": [0.2, 3],
                "filters": [{"polynomial": 2, "steps": 2}, {"cut": 0.5, "steps": 2}], "steps": 1}])";
const char* const twisted_exponential = R"(
    "time_boundary": "open", "gauge": {"beta": 5.6, "steps": 4},
    "dirac": {"c_sw": 1.9, "clover": "exponential", "c_f": 0.9},
    "quarks": [{"kappa": 0.08, "mu": -0.4, "filters": [{"kappa": 0.06, "steps": 2}], "steps": 2},
               {"kappa": 0.07, "mu": 0.6, "mu_delta": 0.3, "range": [0.3, 3], "steps": 2},
               {"kappa": 0.07, "mu0": 1, "filters": [{"rho": 0.5, "steps": 2}], "steps": 2}])";
const char* const twisted_stout = R"(
    "gauge": {"beta": 5.6, "steps": 4}, "dirac": {"stout": {"rho": 0.1, "steps": 1}},
    "quarks": [{"kappa": 0.08, "mu": 0.4, "filters": [{"rho": 0.5, "steps": 2}], "steps": 2},
               {"kappa": 0.07, "mu": 0.6, "mu_delta": 0, "range": [0.3, 3], "steps": 2}])";
const char* const regulated_clover = R"(
    "gauge": {"beta": 5.6, "steps": 4}, "dirac": {"c_sw": 1.7},
    "quarks": [{"kappa": 0.09, "mu0": 0.9, "filters": [{"kappa": 0.06, "steps": 2}], "steps": 2},
               {"kappa": 0.08, "mu0": 0.5, "filters": [{"polynomial": 2, "steps": 2}], "steps": 2}])";

Config improved_config(const std::string& action, const Overrides& overrides = {}) {
    Config config = parse_config(
        fmt::format(
            R"({{"lattice": [4, 4, 4, 4], "hmc": {{"trajectories": 1, "length": 0.2}}, {}}})",
            action),
        "test.json", overrides);
    config.machine.backend = backend();
    return config;
}

std::vector<std::string> all_actions() {
    return {standard_clover, open_and_twisted,    stout_everywhere, stout_hops,      open_wilson,
            twisted_clover,  twisted_exponential, twisted_stout,    regulated_clover};
}

}  // namespace

TEST_CASE("every improved term keeps its heat bath's identity, and its force is the derivative",
          "[device]") {
    const std::string action = GENERATE(from_range(all_actions()));
    Chain chain(improved_config(action, {"solver.force_tolerance=1e-10"}));
    for (std::uint32_t k = 0; k < chain.hmc.dynamics().plans().size(); ++k) {
        CAPTURE(action, chain.hmc.dynamics().plans()[k].name);
        ActionTerm& term = chain.hmc.dynamics().term(k);
        CHECK(heat_bath_error(term, chain.engine.links, {1, 1, 16 + k}) < 1e-11);
        CHECK(force_error(term, chain.engine.links, {1, 1, NoiseStream::momenta}) < 1e-7);
    }
}

TEST_CASE("the chain rule through stout links has no trouble with a cold field") {
    Chain chain(
        improved_config(stout_everywhere, {"hmc.start=cold", "solver.force_tolerance=1e-10"}));
    ActionTerm& term = chain.hmc.dynamics().term(1);
    term.refresh(chain.engine.links, {1, 1, 17});
    CHECK(force_error(term, chain.engine.links, {1, 1, NoiseStream::momenta}) < 1e-7);
}

TEST_CASE("terms that share the chain rule give the sum of their own forces, and take it once") {
    const std::string action =
        GENERATE(as<std::string>{}, standard_clover, open_and_twisted, stout_hops, twisted_clover);
    // The polynomials' forces are in single precision, and the others in double.
    Chain chain(improved_config(action, {"solver.force_tolerance=1e-6"}));
    MolecularDynamics& dynamics = chain.hmc.dynamics();
    const GaugeField& links = chain.engine.links;
    Lattice& lattice = chain.engine.lattice;
    dynamics.refresh(links, 1, 1);
    AlgebraField expected(lattice);
    for (std::size_t k = 1; k < dynamics.plans().size(); ++k) {
        dynamics.term(k).forget();
        dynamics.term(k).kick(links, {expected, -0.3 * k, k == 1 ? 0.0 : 1.0}, Accuracy::Force);
    }
    const Timings& timings = lattice.kernel_timings.emplace();
    QuarkDerivative derivative(chain.engine.dirac);
    for (std::size_t k = 1; k < dynamics.plans().size(); ++k) {
        derivative.set_weight(0.3 * k);
        dynamic_cast<QuarkTerm&>(dynamics.term(k)).derive(Accuracy::Force, &derivative);
    }
    AlgebraField error = derivative.finish();
    kick({error, 1}, expected);
    CHECK(std::sqrt(dot(error, error) / dot(expected, expected)) < 2e-7);
    CHECK(timings.at("clover force").calls == 1);
}

TEST_CASE("with every improved action a trajectory is reversible, and ΔH falls as h² or h⁴") {
    const std::string action = GENERATE(from_range(all_actions()));
    const auto [scheme, order] =
        GENERATE(table<std::string, int>({{"2mn", 2}, {"force-gradient", 4}}));
    CAPTURE(action, scheme);
    Config config =
        improved_config(action, {"hmc.scheme=" + scheme, "solver.force_tolerance=1e-11"});
    Chain coarse(config);
    const Reversibility left = coarse.hmc.check_reversibility(coarse.engine.links, 1);
    CHECK(left.links < 1e-12);
    CHECK(left.dH < 1e-9);
    for_each_term(config, [](TermConfig& term, std::size_t) { term.integration.steps *= 2; });
    Chain fine(config);
    const TrajectoryRecord record = fine.hmc.run(fine.engine.links, 1);
    CHECK_THAT(std::log2(coarse.hmc.energy_change(coarse.engine.links, 1) / record.dH),
               WithinAbs(order, 0.15));
    for (const TermRecord& term : record.terms) {
        CHECK(term.force_avg > 0);
        CHECK(term.force_avg < term.force_max);
    }
}

TEST_CASE("all solvers and precisions give one trajectory of clover quarks") {
    const std::string action = GENERATE(as<std::string>{}, standard_clover, open_and_twisted,
                                        twisted_clover, regulated_clover);
    const auto energy_change = [&](const Overrides& overrides) {
        Chain chain(improved_config(action, overrides));
        return chain.hmc.energy_change(chain.engine.links, 1);
    };
    const double expected = energy_change({"solver.method=cg", "solver.precision=double"});
    for (const char* choice :
         {"solver.method=bicgstab", "solver.guess=2", "solver.precision=double"}) {
        CAPTURE(action, choice);
        CHECK_THAT(energy_change({choice}), WithinAbs(expected, 1e-6));
    }
}

TEST_CASE("improved actions need no more memory than was planned") {
    const std::string action = GENERATE(from_range(all_actions()));
    const Overrides overrides = GENERATE(
        Overrides{}, Overrides{"solver.method=cg", "solver.precision=double"},
        Overrides{"solver.force_tolerance=1e-5", "solver.guess=2", "hmc.scheme=force-gradient"},
        Overrides{"solver.force_tolerance=1e-4", "solver.precision=half"});
    CAPTURE(action, overrides);
    const Config config = improved_config(action, overrides);
    Chain chain(config);
    Lattice& lattice = chain.engine.lattice;
    const std::size_t reserved = lattice.pool().allocated_bytes();
    chain.hmc.run(chain.engine.links, 1);
    // Each site term adds a few sums.
    CHECK(lattice.pool().allocated_bytes() - reserved < lattice.sizes().spinor(Precision::Single));
    CHECK(reserved <= lattice.sizes().total(fields_needed(config)));
}

TEST_CASE("light poles by multigrid need no more memory than was planned") {
    const Config config = parse_config(R"({"lattice": [4, 4, 4, 8], "machine": {"backend": "cpu"},
        "gauge": {"beta": 5.6, "steps": 1}, "dirac": {"c_sw": 1}, "checks": {"range": false},
        "quarks": [{"kappa": 0.17, "flavours": 1, "range": [1e-5, 20], "steps": 1,
                    "filters": [{"cut": 1e-5, "steps": 1}]}],
        "solver": {"method": "multigrid", "multigrid": {"vectors": 6}, "precision": "half",
                   "max_iterations": 160},
        "hmc": {"trajectories": 1, "length": 0.01}})",
                                       "test");
    Chain chain(config);
    Lattice& lattice = chain.engine.lattice;
    CHECK(chain.hmc.run(chain.engine.links, 1).coarse_hops > 0);
    CHECK(lattice.pool().allocated_bytes() <= lattice.sizes().total(fields_needed(config)));
}

TEST_CASE("Zolotarev's approximation has its known coefficients and its error everywhere") {
    const Zolotarev r = zolotarev({1e-3, 4}, 8);
    CHECK_THAT(r.scale, WithinRel(0.103611788148, 1e-11));
    CHECK_THAT(r.factors.front().a, WithinRel(36.4462816317, 1e-11));
    CHECK_THAT(r.factors.back().b, WithinRel(1.09750564966e-4, 1e-11));
    CHECK_THAT(r.error, WithinRel(1.0413e-6, 1e-4));
    CHECK(rational_order({1e-4, 6}, {32, 32, 32, 96}) == 13);

    const SpectralRange range = GENERATE(SpectralRange{1e-9, 10}, SpectralRange{0.3, 3});
    const Extents lattice{48, 48, 48, 96};
    const Zolotarev chosen = zolotarev(range, rational_order(range, lattice));
    double worst = 0;
    for (int n = 0; n <= 1000; ++n) {
        const double x = range.lowest * std::pow(range.highest / range.lowest, n / 1000.0);
        double value = chosen.scale * std::sqrt(x);
        for (const auto [a, b] : chosen.factors) value *= (x + a) / (x + b);
        worst = std::max(worst, std::abs(value - 1));
    }
    CHECK_THAT(worst, WithinRel(chosen.error, 1e-3));
    CHECK(worst * std::sqrt(6.0 * volume(lattice)) <= 1e-4);
}

TEST_CASE("a single flavour's polynomial of order 4 is within 10% of x^−½ on μ ± ν") {
    const HalfPolynomial h = half_root_polynomial({1.2, 0.9}, 4);
    CHECK_THAT(std::norm(adjoint_at(h, 1.2)), WithinRel(1 / std::sqrt(1.2), 1e-14));
    for (int n = 3; n <= 21; ++n) {
        CHECK_THAT(std::norm(adjoint_at(h, 0.1 * n)) * std::sqrt(0.1 * n), WithinAbs(1, 0.1));
    }
}

TEST_CASE("the range check sees an eigenvalue just beyond either bound", "[device]") {
    Bench bench;
    const Operator op(on_gpu() ? 0.05 : 0.17, {1.0});
    const auto [lowest, highest] = spectrum_ends(bench.dirac, op, 1e-3);
    const SolverPrecision precision = GENERATE(SolverPrecision::Mixed, SolverPrecision::Half);
    const SolveOptions options = SolveOptions::of(op, 0, {.precision = precision});
    const Timings& timings = bench.lattice.kernel_timings.emplace();
    CHECK(spectrum_is_within(bench.workspace, options, lowest / 2, 2 * highest));
    CHECK(timings.contains("multi-shift update, single") == (precision == SolverPrecision::Mixed));
    bench.lattice.kernel_timings.reset();
    CHECK(spectrum_is_within(bench.workspace, options, 0.995 * lowest, 1.005 * highest));
    CHECK_FALSE(spectrum_is_within(bench.workspace, options, 1.005 * lowest, 2 * highest));
    CHECK_FALSE(spectrum_is_within(bench.workspace, options, lowest / 2, 0.995 * highest));
}

TEST_CASE("a spectrum out of range, or a clover term that is not positive, stops the chain") {
    const auto [change, message] = GENERATE(table<std::string, std::string>(
        {{"quarks[1].range=[0.3,1.05]", "outside the quark's range [0.3, 1.05]"},
         {"dirac.c_sw=6", "the clover term is not positive"}}));
    Chain chain(
        improved_config(standard_clover, {change, "solver.max_iterations=300", "hmc.warmup=1"}));
    const Numbers before = download(chain.engine.links);
    CHECK_THROWS_WITH(chain.hmc.run(chain.engine.links, 1), ContainsSubstring(message));
    CHECK((download(chain.engine.links) == before));
}

}  // namespace pfhmc::test
