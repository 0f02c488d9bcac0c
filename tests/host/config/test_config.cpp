#include <filesystem>
#include <fstream>
#include <random>
#include <string>
#include <utility>
#include <vector>

#include "host/config/config.hpp"
#include "host/config/names.hpp"
#include "kernels/errors.hpp"
#include "tests/host/config/samples.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/environment.hpp"

namespace pfhmc::test {
namespace {

namespace fs = std::filesystem;

const char* const every_key = R"({
  "$schema": "schema.json", "version": 1, "description": "no key has its default",
  "lattice": [4, 6, 8, 12], "time_boundary": "periodic",
  "gauge": {"beta": 5.7, "steps": 31, "scheme": "2mn"},
  "quarks": [{
    "flavours": 2, "kappa": 0.1534567890123457, "ellipse": {"mu": 1.3, "nu": 1.1},
    "filters": [
      {"polynomial": 2, "steps": 11},
      {"kappa": 0.14, "steps": 7, "scheme": "force-gradient", "method": "bicgstab", "guess": 5,
       "force_tolerance": 1e-5, "action_tolerance": 1e-9}],
    "steps": 3, "guess": 16
  }, {"kappa": 0.12, "steps": 2}],
  "hmc": {"trajectories": 77, "length": 0.75, "scheme": "leapfrog", "warmup": 9,
          "seed": 18446744073709551615, "start": {"file": "../a \"b\"\\.ildg"}},
  "solver": {"method": "cg", "precision": "double", "force_tolerance": 1e-7,
             "action_tolerance": 1e-12, "max_iterations": 500, "guess": 2},
  "machine": {"backend": "cpu", "grid": [1, 3, 2, 1], "timeout": 2.5},
  "output": {"directory": "./out/", "save_every": 4, "format": "nersc", "precision": 32,
             "checkpoint_every": 6},
  "measure": {"every": 8, "kappa": 0.13, "spectrum": true, "pion": true, "flow": 1.5,
              "flow_step": 0.02},
  "checks": {"reversibility_every": 12, "spectrum_every": 13}
})";

bool is(const TermIntegration& integration, Scheme scheme, int steps) {
    return integration.scheme == scheme && integration.steps == steps;
}

TEST_CASE("every key reaches its setting, also by way of the resolved config") {
    Config config = parse(every_key);
    const auto write = GENERATE(&resolved_config, &reusable_config);
    if (GENERATE(false, true)) config = parse_config(write(config), "/other/place.json");

    CHECK(config.lattice == Extents{4, 6, 8, 12});
    CHECK(config.time_boundary == TimeBoundary::Periodic);
    CHECK(config.gauge.beta == 5.7);
    CHECK(is(config.gauge.integration, Scheme::MinimalNorm, 31));

    SolverSettings solver{SolverMethod::Cg, SolverPrecision::Double, 1e-7, 1e-12, 500, 2};
    CHECK(config.solver == solver);
    REQUIRE(config.quarks.size() == 2);
    const QuarkConfig& quark = config.quarks[0];
    CHECK(quark.kappa == 0.1534567890123457);
    CHECK((quark.ellipse.mu == 1.3 && quark.ellipse.nu == 1.1));
    REQUIRE(quark.filters.size() == 2);
    CHECK((quark.filters[0].order == 2 && quark.filters[0].kappa == 0));
    CHECK(is(quark.filters[0].term.integration, Scheme::Leapfrog, 11));
    CHECK(quark.filters[0].term.solver == solver);
    CHECK((quark.filters[1].order == 0 && quark.filters[1].kappa == 0.14));
    CHECK(is(quark.filters[1].term.integration, Scheme::ForceGradient, 7));
    CHECK(quark.filters[1].term.solver ==
          SolverSettings{SolverMethod::BiCgStab, SolverPrecision::Double, 1e-5, 1e-9, 500, 5});
    CHECK(is(quark.term.integration, Scheme::Leapfrog, 3));
    CHECK(config.quarks[1].term.solver == solver);
    solver.guess = 16;
    CHECK(quark.term.solver == solver);

    const HmcConfig& hmc = config.hmc;
    CHECK((hmc.trajectories == 77 && hmc.length == 0.75 && hmc.warmup == 9));
    CHECK((hmc.scheme == Scheme::Leapfrog && hmc.start == StartKind::File));
    CHECK(hmc.seed == 18446744073709551615U);
    CHECK(hmc.start_file == "/project/../a \"b\"\\.ildg");
    CHECK((config.machine.backend == Backend::Cpu && config.machine.timeout == 2.5));
    CHECK(config.machine.grid == Extents{1, 3, 2, 1});

    const OutputConfig& output = config.output;
    CHECK(output.directory == "/project/out");
    CHECK((output.save_every == 4 && output.checkpoint_every == 6));
    CHECK((output.format == GaugeFormat::Nersc && output.precision == Precision::Single));
    const MeasureRequest& request = config.measure.request;
    CHECK((config.measure.every == 8 && request.spectrum && request.pion));
    CHECK((request.kappa == 0.13 && request.flow == 1.5 && request.flow_step == 0.02));
    CHECK((config.checks.reversibility_every == 12 && config.checks.spectrum_every == 13));
}

TEST_CASE("the required keys alone give a quenched run with the defaults") {
    const Config config = parse(sample, {"quarks=null"});
    Config expected;
    expected.lattice = {4, 4, 4, 8};
    expected.gauge = {5.6, {Scheme::MinimalNorm, 40}};
    expected.hmc.trajectories = 100;
    expected.output.directory = fs::current_path() / "run";
    CHECK(resolved_config(config) == resolved_config(expected));
    CHECK(resolved_config(parse(resolved_config(config))) == resolved_config(config));
    CHECK(parse(sample).measure.request.kappa == 0.15);
}

TEST_CASE("a name stands for its own choice, in any letter case") {
    CHECK(parse(sample, {"hmc.scheme=2MN"}).hmc.scheme == Scheme::MinimalNorm);
    CHECK(parse(sample, {"hmc.start= Cold "}).hmc.start == StartKind::Cold);
    CHECK(parse(sample, {"output.format=openQCD"}).output.format == GaugeFormat::OpenQcd);
    CHECK(parse_backend("CUDA") == Backend::Cuda);
    CHECK(backend_name(Backend::Auto) == "auto");
    CHECK(scheme_name(Scheme::ForceGradient) == "force-gradient");
    CHECK(method_name(SolverMethod::BiCgStab) == "bicgstab");
    CHECK_THROWS_AS(parse_backend("tpu"), InputError);
}

TEST_CASE("overrides apply in order and make what is missing") {
    const Config config = parse(
        sample, {"quarks[0].kappa=0.151", "quarks.0.filters.1.steps=9", "hmc.seed=3", "hmc.seed=4",
                 "quarks[1].kappa=0.1", "quarks[1].steps=2", "machine.grid=[1,1,1,2]",
                 "quarks[0].filters[0]=null", R"(checks={"spectrum_every": 5})"});
    REQUIRE(config.quarks.size() == 2);
    CHECK((config.quarks[0].kappa == 0.151 && config.quarks[1].kappa == 0.1));
    CHECK(config.quarks[0].filters.at(0).order == 24);
    CHECK(config.quarks[0].filters.at(0).term.integration.steps == 9);
    CHECK((config.hmc.seed == 4 && config.checks.spectrum_every == 5));
    CHECK(config.machine.grid == Extents{1, 1, 1, 2});
}

TEST_CASE("a path in an override is relative to the working directory") {
    const fs::path here = fs::current_path();
    CHECK(parse(every_key, {"output.directory=a=b #1"}).output.directory == here / "a=b #1");
    CHECK(parse(every_key, {"output.save_every=1"}).output.directory == "/project/out");
    CHECK(parse(every_key, {R"(hmc.start={"file": "x"})"}).hmc.start_file == here / "x");
    CHECK(parse(sample, {"hmc.start=hot", "hmc.start.file=//x"}).hmc.start_file == "/x");

    const Config latin = parse(sample, {"output.directory=caf\xE9"});
    CHECK(latin.output.directory == here / "caf\xE9");
    CHECK_THAT(resolved_config(latin), ContainsSubstring("caf\uFFFD"));
}

TEST_CASE("a bad value is refused with its key and the cause") {
    const std::vector<std::pair<std::string, std::string>> cases{
        {"gauge.beta=null", "is missing"},
        {"hmc=null", "hmc.trajectories (from --set): is missing"},
        {"hcm.seed=1", "hcm (from --set): unknown key. Did you mean \"hmc\"?"},
        {"quarks.0.flavors=2", "Did you mean \"flavours\"?"},
        {"solver.tolerance=1e-8", "Did you mean \"force_tolerance\"?"},
        {"gauge.Beta=5", "Did you mean \"beta\"?"},
        {"gauge.guess=1",
         "unknown key.\n  The keys here are: beta, action, c1, c_g, steps, scheme."},
        {"hmc.scheme=leapfrg", "Did you mean \"leapfrog\"?"},
        {"hmc.start=field.ildg", "{\"file\": PATH}"},
        {"lattice[2]=5", "lattice[2] (from --set): 5 is odd"},
        {"lattice=[4,4,4]", "must be a list of 4"},
        {"gauge.beta=5,6", "no comma"},
        {"gauge.steps=2.5", "a whole number from 1 to 100000, not 2.5"},
        {"gauge.steps=4294967297", "a whole number from 1 to 100000"},
        {"hmc.seed=-1", "a whole number from 0"},
        {"hmc.seed=9007199254740993.0", "in plain digits"},
        {"quarks.0.kappa=0.14", "filters[2].kappa: 0.14 must be below the quark's kappa"},
        {"quarks.0.flavours=3", "must be 2 or 1"},
        {"quarks.0.ellipse.mu=0.5", "nu = 0.9 must be less than mu = 0.5"},
        {"quarks.0.ellipse.mu=0.9", "nu = 0.9 must be less than mu = 0.9"},
        {"quarks.0.filters.0.polynomial=5", "5 is odd"},
        {"quarks.0.filters.0.polynomial=24", "24 must exceed the order before it"},
        {"quarks.0.filters.1.polynomial=6", "the nearest is 14."},
        {"quarks.0.filters.1.polynomial=200", "the nearest is 194."},
        {"quarks.0.filters.0.kappa=0.1", "exactly one of"},
        {R"(quarks.0.filters.0={"kappa": 0.1, "steps": 1})", "Polynomials come before"},
        {R"(quarks.0.filters.3={"kappa": 0.1, "steps": 1})", "must exceed the kappa before it"},
        {"machine.grid=[1,1,4,1]", "machine.grid[2] (from --set): 4 ranks cannot split 4"},
        {R"(output={"format": "openqcd", "precision": 32})", "64 for openqcd"},
        {"output.directory=~/run", "~ is not expanded"},
        {"hmc.seed", "expected KEY.PATH=VALUE"},
        {"hmc.seed=", "the value after = is missing"},
        {"hmc..seed=1", "the key must look like"},
        {"hmc.sead=null", "no such key"},
        {"quarks.kappa=0.1", "as in quarks[0].kappa"},
        {"quarks[99999999999999999999].steps=1", "quarks has no item"},
        {"lattice=[4,4", "ends before its closing bracket"}};
    for (const auto& [assignment, cause] : cases) {
        CHECK_THAT(refusal(sample, {assignment}), ContainsSubstring(cause));
    }
    CHECK_THAT(refusal(sample, {"quarks=[]", "measure.pion=true"}),
               ContainsSubstring("With no quarks"));
    CHECK_THAT(refusal(sample, {"a_new_key=1", "version=2"}),
               ContainsSubstring("2 needs a newer pfhmc"));
    CHECK(refusal(changed("24", "20")) ==
          "/project/ensemble.json: quarks[0].filters[1].polynomial: 20 does not factor through 4.\n"
          "  (order + 1) must be a multiple of 5 and the order even; the nearest are 14 and 24.");
}

TEST_CASE("the terms and their steps are limited in sum") {
    const auto doublets = [](int count, const std::string& steps) {
        std::vector<std::string> overrides;
        for (int k = 1; k <= count; ++k) {
            overrides.push_back("quarks." + std::to_string(k) + R"(={"kappa": 0.1, "steps": )" +
                                steps + "}");
        }
        return overrides;
    };
    CHECK(parse(sample, doublets(59, "1")).quarks.size() == 60);
    CHECK_THAT(refusal(sample, doublets(60, "1")), ContainsSubstring("65 terms; the limit is 64"));
    CHECK_THAT(refusal(sample, doublets(10, "1e5")), ContainsSubstring("the limit is 1000000"));
}

TEST_CASE("a file is read from its own folder, and one that cannot be read is bad input") {
    const ScratchFolder folder;
    std::ofstream(folder.path() / "a.json") << every_key;
    CHECK(read_config(folder.path() / "a.json").output.directory == folder.path() / "out");
    CHECK_THROWS_AS(read_config(folder.path() / "missing.json"), InputError);
    CHECK_THROWS_AS(read_config(folder.path()), InputError);
}

TEST_CASE("a damaged config is either refused or survives being resolved") {
    std::mt19937 random(1);
    const std::string alphabet = std::string("{}[],:\"\\/*#\n 0159.e-\xFF\xC3") + '\0';
    int accepted = 0;
    for (int trial = 0; trial < 1000; ++trial) {
        std::string text = sample;
        for (int edits = 1 + random() % 2; edits > 0; --edits) {
            const std::size_t at = random() % text.size();
            const std::size_t removed = random() % 3;
            text.replace(at, removed, 1, alphabet[random() % alphabet.size()]);
        }
        CAPTURE(text);
        if (!refusal(text).empty()) continue;
        const std::string resolved = resolved_config(parse(text));
        CHECK(resolved_config(parse(resolved)) == resolved);
        ++accepted;
    }
    CHECK((accepted > 10 && accepted < 500));
}

}  // namespace
}  // namespace pfhmc::test
