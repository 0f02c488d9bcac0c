#include <fmt/format.h>
#include <omp.h>

#include "host/action/pseudofermion_term.hpp"
#include "host/measure/measure.hpp"
#include "tests/host/hmc/chains.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/reference.hpp"

namespace pfhmc::test {
namespace {

/// All four kinds of term, with step counts that do not divide one another.
const char* const filtered = R"([{"polynomial": 2, "steps": 4}, {"polynomial": 8, "steps": 3},
                                 {"kappa": 0.09, "steps": 3}])";
const char* const two_masses = R"([{"kappa": 0.06, "steps": 3}, {"kappa": 0.1, "steps": 2}])";

Config make_config(const std::string& filters, const Overrides& overrides = {}) {
    Config config =
        parse_config(fmt::format(R"({{"lattice": [4, 4, 4, 4], "gauge": {{"beta": 5.6, "steps": 7}},
                        "quarks": [{{"kappa": 0.12, "filters": {}, "steps": 2}}],
                        "hmc": {{"trajectories": 1, "length": 0.4}}}})",
                                 filters),
                     "test.json", overrides);
    config.machine.backend = backend();
    return config;
}

}  // namespace

TEST_CASE("each term's action is η†η after its heat bath, and its force the derivative",
          "[device]") {
    const Config config = GENERATE(
        make_config(filtered, {"solver.method=cg", "solver.force_tolerance=1e-10"}),
        make_config(two_masses, {"solver.precision=double", "solver.force_tolerance=1e-10"}));
    Chain chain(config);
    for (std::uint32_t k = 0; k < chain.hmc.dynamics().plans().size(); ++k) {
        CAPTURE(chain.hmc.dynamics().plans()[k].name);
        ActionTerm& term = chain.hmc.dynamics().term(k);
        CHECK(heat_bath_error(term, chain.engine.links, {1, 1, 16 + k}) < 1e-11);
        CHECK(force_error(term, chain.engine.links, {1, 1, NoiseStream::momenta}) < 1e-7);
    }
}

TEST_CASE("orders up to 100 keep their heat baths and forces, in single precision too") {
    const std::string filters = GENERATE(
        R"([{"polynomial": 100, "steps": 1}])",
        R"([{"polynomial": 4, "steps": 1}, {"polynomial": 94, "steps": 1}, {"kappa": 0.17, "steps": 1}])");
    const double tolerance = GENERATE(1e-10, 1e-6);
    Chain chain(
        make_config(filters, {"quarks[0].kappa=0.18", "quarks[0].ellipse={\"mu\":1.8,\"nu\":1.7}",
                              fmt::format("solver.force_tolerance={}", tolerance)}));
    for (std::uint32_t k = 1; k < chain.hmc.dynamics().plans().size(); ++k) {
        CAPTURE(filters, tolerance, k);
        ActionTerm& term = chain.hmc.dynamics().term(k);
        CHECK(heat_bath_error(term, chain.engine.links, {1, 1, 16 + k}) < 1e-11);
        CHECK(force_error(term, chain.engine.links, {1, 1, NoiseStream::momenta}) <
              std::max(1e-7, 30 * tolerance));
    }
}

TEST_CASE(
    "with BiCGstab a ratio's force is as accurate as its tolerance, however close the masses") {
    const double heavy = GENERATE(0.1, 0.119, 0.1199);
    const auto force_to = [heavy](double tolerance, Engine& engine) {
        const Config config = make_config(
            fmt::format(R"([{{"kappa": {}, "steps": 1}}])", heavy),
            {"solver.method=bicgstab", fmt::format("solver.force_tolerance={}", tolerance)});
        const auto term = make_term(plan_terms(config).back(), engine.workspace);
        term->refresh(engine.links, {1, 1, NoiseStream::first_term});
        term->forget();
        AlgebraField force(engine.lattice);
        term->kick(engine.links, {force, -1, 0}, Accuracy::Force);
        return force;
    };
    Chain chain(make_config("[]"));
    const AlgebraField exact = force_to(1e-11, chain.engine);
    AlgebraField error = force_to(1e-4, chain.engine);
    kick({error, 1}, exact);
    CAPTURE(heavy);
    CHECK(std::sqrt(dot(error, error) / dot(exact, exact)) < 2e-4);
}

TEST_CASE("the filters multiply to det K", "[device]") {
    // A heat bath φ = Aη with the action η†η stands for |det A|². If the product of all the A
    // changes every norm as M† does, the product of the determinants is that of M M†.
    const std::string filters =
        GENERATE(as<std::string>{}, filtered, two_masses, R"([{"polynomial": 4, "steps": 1}])");
    Chain chain(make_config(filters));
    const Reference reference{{4, 4, 4, 4}, download(chain.engine.links)};
    const Spinor eta = gaussian_spinor(chain.engine.lattice, {});
    Spinor product = copy_of(eta);
    for (std::size_t k = chain.hmc.dynamics().plans().size() - 1; k > 0; --k) {
        auto& term = dynamic_cast<PseudofermionTerm&>(chain.hmc.dynamics().term(k));
        product = copy_of(term.refresh_from(chain.engine.links, std::move(product)));
    }
    const Spinor expected =
        upload(chain.engine.lattice, even, reference.m(download(eta, even), 0.12, -1));
    CHECK_THAT(norm2(product), WithinRel(norm2(expected), 1e-11));
}

TEST_CASE("a trajectory is reversible", "[device]") {
    const Config config = GENERATE(make_config(filtered, {"hmc.scheme=leapfrog"}),
                                   make_config("[]", {"hmc.scheme=force-gradient"}));
    Chain chain(config);
    const Reversibility left = chain.hmc.check_reversibility(chain.engine.links, 1);
    CHECK(left.links < 1e-10);
    CHECK(left.dH < 1e-8);
}

TEST_CASE("reversibility does not depend on the force tolerance, unless there is a guess") {
    Overrides loose{"solver.force_tolerance=1e-3", "solver.precision=double", "quarks[0].steps=6",
                    GENERATE("solver.method=cg", "solver.method=bicgstab", "solver.method=auto")};
    loose.emplace_back(GENERATE("hmc.scheme=2mn", "hmc.scheme=force-gradient"));
    const std::string filters = GENERATE(as<std::string>{}, two_masses, filtered);
    Chain plain(make_config(filters, loose));
    CHECK(plain.hmc.check_reversibility(plain.engine.links, 1).links < 1e-13);
    loose.emplace_back("solver.guess=3");
    Chain guessing(make_config(filters, loose));
    const double left = guessing.hmc.check_reversibility(guessing.engine.links, 1).links;
    CHECK(left > 1e-9);
    CHECK(left < 1e-4);
}

TEST_CASE("a displaced force is right, and gains from the solves of its displacement", "[device]") {
    // The shifts of a heavy quark's correction leave nothing to gain, and nothing may be lost.
    const char* const polynomial = R"([{"polynomial": 2, "steps": 1}])";
    const auto [filters, setting, share] = GENERATE_COPY(
        table<std::string, std::string, double>({{two_masses, "solver.method=auto", 0.7},
                                                 {"[]", "solver.method=cg", 0.7},
                                                 {polynomial, "quarks[0].kappa=0.225", 0.9},
                                                 {polynomial, "quarks[0].kappa=0.1", 1}}));
    CAPTURE(filters, setting);
    Chain chain(make_config(filters, {setting, "solver.force_tolerance=1e-6"}));
    Lattice& lattice = chain.engine.lattice;
    const GaugeField& links = chain.engine.links;
    GaugeField displaced(lattice);
    drift(displaced, links, gaussian_momenta(lattice, {}), {1e-4});
    ActionTerm& term = chain.hmc.dynamics().term(chain.hmc.dynamics().plans().size() - 1);
    term.refresh(links, {1, 1, NoiseStream::first_term});
    term.forget();
    AlgebraField exact(lattice);
    const TermPlan& plan = chain.hmc.dynamics().plans().back();
    TermPlan tight = plan;
    tight.config.solver.force_tolerance = tight.config.solver.action_tolerance;
    term.take_solver_of(tight);
    term.kick(displaced, {exact, -1, 0}, Accuracy::Force);
    term.take_solver_of(plan);

    AlgebraField force(lattice);
    const auto n_mat_and_error = [&](const GaugeField& at, Accuracy accuracy) {
        const Cost before = lattice.cost;
        term.kick(at, {force, -1, 0}, accuracy);
        kick({force, 1}, exact);
        return std::pair((lattice.cost - before).n_mat(), std::sqrt(dot(force, force)));
    };
    const auto from_zero = n_mat_and_error(displaced, Accuracy::Force);
    const double undisplaced_error = n_mat_and_error(links, Accuracy::Displacement).second;
    const auto [n_mat, error] = n_mat_and_error(displaced, Accuracy::Force);
    CHECK(n_mat <= share * from_zero.first);
    CHECK(error < 2 * from_zero.second);
    CHECK(error < 0.05 * undisplaced_error);
    // The head start serves once.
    CHECK(n_mat_and_error(displaced, Accuracy::Force) == from_zero);
}

TEST_CASE("the slack of displacements spares a quark's last term") {
    Chain chain(make_config(two_masses, {"solver.displacement_slack=1000"}));
    for (const std::uint32_t k : {2, 3}) {
        ActionTerm& term = chain.hmc.dynamics().term(k);
        term.refresh(chain.engine.links, {1, 1, NoiseStream::first_term});
        term.forget();
        AlgebraField error(chain.engine.lattice);
        term.kick(chain.engine.links, {error, -1, 0}, Accuracy::Force);
        const double force2 = dot(error, error);
        term.kick(chain.engine.links, {error, 1}, Accuracy::Displacement);
        CHECK((dot(error, error) < 1e-24 * force2) == (k == 3));
    }
}

TEST_CASE("ΔH falls as h², or as h⁴, with step counts that do not divide one another", "[device]") {
    const auto [scheme, order] =
        GENERATE(table<std::string, int>({{"leapfrog", 2}, {"2mn", 2}, {"force-gradient", 4}}));
    const auto energy_change = [scheme = scheme](int factor) {
        const std::string filters =
            fmt::format(R"([{{"{}": {}, "steps": {}}}])", on_gpu() ? "kappa" : "polynomial",
                        on_gpu() ? 0.06 : 4, 3 * factor);
        Chain chain(make_config(
            filters,
            {"hmc.scheme=" + scheme, "hmc.length=0.2", "quarks[0].kappa=0.1",
             fmt::format("gauge.steps={}", 5 * factor),
             fmt::format("quarks[0].steps={}", 2 * factor), "solver.force_tolerance=1e-11"}));
        return chain.hmc.energy_change(chain.engine.links, 1);
    };
    CAPTURE(scheme);
    CHECK_THAT(std::log2(energy_change(1) / energy_change(2)), WithinAbs(order, 0.1));
}

TEST_CASE("this backend follows the trajectory of the CPU in double precision", "[device]") {
    Chain chain(make_config(filtered, {"hmc.warmup=1"}));
    Config plain =
        make_config(filtered, {"hmc.warmup=1", "solver.precision=double", "solver.method=cg"});
    plain.machine.backend = Backend::Cpu;
    Chain expected(plain);
    const TrajectoryRecord record = chain.hmc.run(chain.engine.links, 1);
    const TrajectoryRecord other = expected.hmc.run(expected.engine.links, 1);
    CHECK_THAT(record.dH, WithinAbs(other.dH, 1e-6));
    CHECK(relative_difference(download(chain.engine.links), download(expected.engine.links)) <
          1e-8);
    double n_mat = 0;
    for (std::size_t k = 0; k < record.terms.size(); ++k) {
        CHECK(record.terms[k].evaluations == std::vector{15, 9, 7, 7, 5}[k]);
        CHECK_THAT(record.terms[k].force_avg, WithinRel(other.terms[k].force_avg, 1e-6));
        CHECK_THAT(record.terms[k].force_max, WithinRel(other.terms[k].force_max, 1e-6));
        n_mat += record.terms[k].n_mat;
    }
    CHECK(n_mat == record.n_mat);
}

TEST_CASE("one more step costs its forces, without a share of the heat bath or the action") {
    const auto [scheme, forces] =
        GENERATE(table<std::string, int>({{"leapfrog", 1}, {"2mn", 2}, {"force-gradient", 3}}));
    // The trajectory is so short that all its forces take the same iterations.
    const auto terms_with = [name = scheme](int steps) {
        Chain chain(make_config(R"([{"polynomial": 4, "steps": 2}])",
                                {"hmc.length=1e-9", "solver.force_tolerance=1e-3",
                                 "hmc.scheme=" + name, fmt::format("quarks.0.steps={}", steps)}));
        return chain.hmc.run(chain.engine.links, 1).terms;
    };
    const std::vector<TermRecord> coarse = terms_with(2);
    const std::vector<TermRecord> fine = terms_with(3);
    CAPTURE(scheme);
    // P4 takes K three times, and M once more for its last outer product.
    CHECK(coarse[1].n_mat_per_force == 3.5);
    CHECK(coarse[2].n_mat_per_force > 3);
    CHECK(fine[2].n_mat - coarse[2].n_mat == forces * coarse[2].n_mat_per_force);
}

TEST_CASE("the chain has the same bits on one, two and three threads") {
    const Config config =
        make_config(filtered, {"lattice=[8,8,6,8]", "hmc.warmup=1", "quarks[0].guess=2"});
    const auto chain_on = [&](int threads) {
        const int before = omp_get_max_threads();
        omp_set_num_threads(threads);
        Chain chain(config);
        omp_set_num_threads(before);
        CHECK_THAT(chain.engine.lattice.hardware(),
                   ContainsSubstring(fmt::format("{} thread", threads)));
        const TrajectoryRecord record = chain.hmc.run(chain.engine.links, 1);
        Numbers all = download(chain.engine.links);
        all.insert(all.end(),
                   {record.dH, record.plaquette, record.n_mat, record.terms[3].force_avg});
        return all;
    };
    const Numbers expected = chain_on(1);
    CHECK((chain_on(2) == expected));
    CHECK((chain_on(3) == expected));
}

TEST_CASE("a rejected or abandoned trajectory leaves the links and the next trajectory alone") {
    Chain chain(make_config("[]", {"hmc.length=6", "hmc.start=cold"}));
    const Numbers before = download(chain.engine.links);
    const TrajectoryRecord record = chain.hmc.run(chain.engine.links, 1);
    CHECK(record.dH > 50);
    CHECK_FALSE(record.accepted);
    CHECK(record.plaquette == 1);
    const auto give_up = [](double done) {
        if (done > 0.5) throw std::out_of_range("enough");
    };
    CHECK_THROWS_AS(chain.hmc.run(chain.engine.links, 2, give_up), std::out_of_range);
    CHECK((download(chain.engine.links) == before));
    const TrajectoryRecord again = chain.hmc.run(chain.engine.links, 1);
    CHECK(again.dH == record.dH);
    CHECK(again.terms[1].force_avg == record.terms[1].force_avg);
}

TEST_CASE("a failed solve and a NaN name their term") {
    Chain starved(make_config(two_masses, {"solver.max_iterations=5"}));
    CHECK_THROWS_WITH(starved.hmc.run(starved.engine.links, 1),
                      ContainsSubstring("term ratio(0.06/0.1): CG did not converge") ||
                          ContainsSubstring("term ratio(0.1/0.12): CG did not converge"));

    Chain quenched(make_config("[]", {"quarks=[]"}));
    Numbers values = download(quenched.engine.links);
    values[100] = NAN;
    upload(quenched.engine.links, values);
    CHECK_THROWS_WITH(quenched.hmc.run(quenched.engine.links, 1),
                      ContainsSubstring("term gauge: a NaN"));
}

TEST_CASE("a heat bath that rounding has spoilt stops the chain") {
    // The spectrum reaches beyond 2μ, where this polynomial is huge.
    Chain chain(make_config(R"([{"polynomial": 60, "steps": 1}])",
                            {R"(quarks[0].ellipse={"mu": 0.7, "nu": 0.5})", "hmc.length=1e-9"}));
    CHECK_THROWS_WITH(chain.hmc.run(chain.engine.links, 1), ContainsSubstring("beyond 2μ"));
}

TEST_CASE("trajectories and measurements need no more memory than was planned") {
    const std::string filters = GENERATE(as<std::string>{}, "[]", filtered, two_masses,
                                         R"([{"polynomial": 24, "steps": 1}])");
    const Overrides overrides = GENERATE(
        Overrides{}, Overrides{"solver.method=cg", "solver.precision=double"},
        Overrides{"solver.method=bicgstab", "solver.guess=2", "hmc.scheme=force-gradient"},
        Overrides{"hmc.scheme=force-gradient"},
        Overrides{"hmc.scheme=force-gradient", "solver.method=cg"},
        Overrides{"solver.force_tolerance=1e-5", "solver.method=cg"},
        Overrides{R"(measure={"every": 1, "spectrum": true, "pion": true, "flow": 0.01})"});
    CAPTURE(filters, overrides);
    const Config config = make_config(filters, overrides);
    Chain chain(config);
    Lattice& lattice = chain.engine.lattice;
    const std::size_t reserved = lattice.pool().allocated_bytes();
    for (int number = 1; number <= 2; ++number) chain.hmc.run(chain.engine.links, number);
    CHECK(lattice.pool().allocated_bytes() == reserved);
    // Measurements add a sum for each time slice, and no field.
    measure(chain.engine, config.measure.request, config.solver);
    CHECK(lattice.pool().allocated_bytes() - reserved < lattice.sizes().spinor(Precision::Single));
    CHECK(reserved <= lattice.sizes().total(fields_needed(config)));
}

}  // namespace pfhmc::test
