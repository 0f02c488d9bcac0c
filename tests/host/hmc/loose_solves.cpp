// What the terms save where their tolerances are loose, against plain CG in double precision.
#include <fmt/format.h>

#include "tests/host/hmc/chains.hpp"
#include "tests/support/catch.hpp"

namespace pfhmc::test {
namespace {

/// Its terms are the gauge action, a determinant, a ratio of close masses and two rational blocks.
Config two_plus_one(const Overrides& overrides) {
    const double kappa = on_gpu() ? 0.12 : 0.19;
    Config config = parse_config(fmt::format(R"({{"lattice": [4, 4, 4, 4], "dirac": {{"c_sw": 0.8}},
        "gauge": {{"beta": 5.6, "steps": 4}}, "hmc": {{"trajectories": 1, "length": 0.1}},
        "quarks": [{{"kappa": {0}, "filters": [{{"kappa": {1}, "steps": 2}}], "steps": 2}},
                   {{"kappa": {0}, "flavours": 1, "range": [1e-3, 8],
                     "filters": [{{"cut": 0.02, "steps": 2}}], "steps": 2}}],
        "solver": {{"precision": "half", "force_tolerance": 1e-4, "action_tolerance": 1e-9,
                    "second_slack": 10}}}})",
                                             kappa, 0.999 * kappa),
                                 "test.json", overrides);
    config.machine.backend = backend();
    return config;
}

Config plain_two_plus_one() {
    return two_plus_one({"solver.method=cg", "solver.precision=double",
                         "solver.force_tolerance=1e-13", "solver.action_tolerance=1e-13"});
}

struct Evaluated {
    AlgebraField force;
    double action, n_mat;
};

Evaluated evaluate(ActionTerm& term, const GaugeField& links, Accuracy accuracy) {
    Lattice& lattice = links.lattice();
    Evaluated result{AlgebraField(lattice), 0, -lattice.cost.n_mat()};
    result.action = term.kick(links, {result.force, -1, 0}, accuracy);
    result.n_mat += lattice.cost.n_mat();
    return result;
}

double relative_error(Evaluated& found, const Evaluated& exact) {
    kick({found.force, 1}, exact.force);
    return std::sqrt(dot(found.force, found.force) / dot(exact.force, exact.force));
}

std::unique_ptr<ActionTerm> drawn_term(const Config& config, int k, Engine& engine) {
    std::unique_ptr<ActionTerm> term = make_term(plan_terms(config)[k], engine.workspace);
    term->refresh(engine.links, {1, 1, NoiseStream::first_term});
    return term;
}

}  // namespace

TEST_CASE("beside a loose force an action meets its tolerance, without a whole tight solve",
          "[device]") {
    const int k = GENERATE(1, 2, 3, 4);
    CAPTURE(k);
    Chain chain(two_plus_one({}));
    Engine& engine = chain.engine;
    GaugeField moved(engine.lattice);
    drift(moved, engine.links, gaussian_momenta(engine.lattice, {}), {0.05});
    const Evaluated exact =
        evaluate(*drawn_term(plain_two_plus_one(), k, engine), moved, Accuracy::Action);
    const auto term = drawn_term(two_plus_one({}), k, engine);
    Evaluated at_end = evaluate(*term, moved, Accuracy::Action);
    Evaluated between = evaluate(*term, moved, Accuracy::Force);
    CHECK_THAT(at_end.action, WithinRel(exact.action, 1e-9));
    CHECK(relative_error(at_end, exact) < 2e-3);
    CHECK(relative_error(between, exact) < 2e-3);
    const auto tight = drawn_term(two_plus_one({"solver.force_tolerance=1e-9"}), k, engine);
    CHECK(at_end.n_mat < evaluate(*tight, moved, Accuracy::Action).n_mat);
}

TEST_CASE("a block's first force takes the solve of its heat bath, and has the bits of its own") {
    Chain chain(two_plus_one({}));
    const GaugeField& links = chain.engine.links;
    const auto term = drawn_term(two_plus_one({}), 4, chain.engine);
    Evaluated first = evaluate(*term, links, Accuracy::Action);
    const Evaluated again = evaluate(*term, links, Accuracy::Action);
    CHECK(first.n_mat < 0.1 * again.n_mat);
    CHECK(first.action == again.action);
    CHECK(relative_error(first, again) == 0);
}

TEST_CASE("a ratio's solves start from its pseudofermion") {
    // With masses this close, the first solve has nothing left to do but what the force needs.
    Chain chain(two_plus_one({}));
    const auto n_mat_of = [&](int k) {
        return evaluate(*drawn_term(two_plus_one({}), k, chain.engine), chain.engine.links,
                        Accuracy::Force)
            .n_mat;
    };
    CHECK(n_mat_of(2) < 1.15 * n_mat_of(1));
}

TEST_CASE("the slack of shares loosens small forces alone, and no action", "[device]") {
    const int k = GENERATE(1, 2, 4);
    CAPTURE(k);
    Chain chain(two_plus_one({}));
    const GaugeField& links = chain.engine.links;
    const auto forgetful = [&](const Config& config) {
        auto term = drawn_term(config, k, chain.engine);
        term->forget();
        return term;
    };
    const Evaluated exact = evaluate(*forgetful(plain_two_plus_one()), links, Accuracy::Action);
    const auto slack = forgetful(two_plus_one({"solver.share_slack=10"}));
    Evaluated loose = evaluate(*slack, links, Accuracy::Force);
    const Evaluated tight = evaluate(*forgetful(two_plus_one({})), links, Accuracy::Force);
    CHECK((k == 1 ? loose.n_mat == tight.n_mat : loose.n_mat < 0.9 * tight.n_mat));
    CHECK(relative_error(loose, exact) < 2e-2);
    CHECK_THAT(slack->action(links), WithinRel(exact.action, 1e-9));
}

TEST_CASE("loose solves leave a 2+1 trajectory reversible, and near that of plain CG") {
    Chain plain(plain_two_plus_one());
    Chain loose(two_plus_one({"solver.share_slack=10", "solver.force_tolerance=1e-5"}));
    CHECK_THAT(loose.hmc.run(loose.engine.links, 1).dH,
               WithinAbs(plain.hmc.run(plain.engine.links, 1).dH, 1e-3));
    Chain in_double(two_plus_one({"solver.share_slack=10", "solver.precision=double"}));
    CHECK(in_double.hmc.check_reversibility(in_double.engine.links, 1).links < 1e-13);
}

}  // namespace pfhmc::test
