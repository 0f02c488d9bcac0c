#include "host/hmc/hmc.hpp"
#include "host/tune/solver_choice.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/environment.hpp"

namespace pfhmc::test {
namespace {

TEST_CASE("loose solves move ΔH about as far as the choice of a solver expects") {
    Config tight = parse_config(R"({"lattice": [4, 4, 4, 8], "gauge": {"beta": 5.6, "steps": 24},
        "quarks": [{"kappa": 0.155, "steps": 8, "filters": [{"kappa": 0.14, "steps": 12}]}],
        "solver": {"force_tolerance": 1e-9, "second_slack": 10}, "machine": {"backend": "cpu"},
        "hmc": {"trajectories": 1, "warmup": 1000}})",
                                "test");
    Engine engine(tight, world());
    engine.start(tight.hmc);
    for (int n = 1; n <= 10; ++n) Hmc(tight, engine.workspace).run(engine.links, n);

    double expected = 0;
    double found = 0;
    for (int n = 0; n < 40; ++n) {
        ++tight.hmc.seed;
        Probe probe(engine, tight);
        const SolverChoice choice = choose_solver(probe, plan_terms(tight).back(), {false, true},
                                                  {Objective::NMat, 0.5, tight.hmc.length, 17, 1});
        expected += choice.variance;
        Config loose = tight;
        loose.quarks[0].term.solver = choice.solver;
        const double loose_dH = Hmc(loose, engine.workspace).energy_change(engine.links, 1);
        found += std::pow(loose_dH - Hmc(tight, engine.workspace).run(engine.links, 1).dH, 2);
    }
    // Independent errors in each kick would give a fifth of what is expected.
    CHECK(found > 0.35 * expected);
    CHECK(found < 2 * expected);
}

TEST_CASE("multigrid is not chosen at a pinned tolerance that is too loose for it") {
    const auto choice_at = [](const std::string& tolerance) {
        const Config config =
            parse_config(R"({"lattice": [4, 4, 4, 8], "gauge": {"beta": 5.6, "steps": 1},
            "quarks": [{"kappa": 0.2, "steps": 1}], "machine": {"backend": "cpu"},
            "solver": {"method": "multigrid", "multigrid": {"block": [2, 2, 2, 2]}},
            "hmc": {"trajectories": 1}})",
                         "test", {"solver.force_tolerance=" + tolerance});
        Engine engine(config, world());
        engine.start(config.hmc);
        Probe probe(engine, config);
        TermPlan plan = plan_terms(config).back();
        plan.config.solver.method = SolverMethod::Auto;
        // This makes its set-up a gain, without which it cannot win on so small a lattice.
        const double forces = -1;
        const SolverChoice choice =
            choose_solver(probe, plan, {true, false, true}, {Objective::NMat, 0.85, 1, forces, 1});
        CHECK(choice.solver.force_tolerance == std::stod(tolerance));
        return choice.solver.method;
    };
    CHECK(choice_at("1e-8") == SolverMethod::Multigrid);
    CHECK(choice_at("1e-3") != SolverMethod::Multigrid);
}

}  // namespace
}  // namespace pfhmc::test
