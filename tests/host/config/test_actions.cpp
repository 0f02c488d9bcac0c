#include <nlohmann/json.hpp>

#include "host/advice/advice.hpp"
#include "host/config/label.hpp"
#include "host/config/limits.hpp"
#include "host/config/rational.hpp"
#include "tests/host/config/samples.hpp"
#include "tests/support/catch.hpp"

namespace pfhmc::test {
namespace {

const char* const improved = R"({
  "lattice": [8, 8, 8, 16], "time_boundary": "open",
  "gauge": {"beta": 3.4, "action": "symanzik", "c_g": 1.1, "steps": 40},
  "dirac": {"c_sw": 1.9, "clover": "exponential", "c_f": 0.9},
  "quarks": [
    {"kappa": 0.1368, "twisted_mass": 0.001, "filters": [{"polynomial": 4, "steps": 9}], "steps": 4},
    {"kappa": 0.1365, "flavours": 1, "range": [1e-4, 6], "steps": 3,
     "filters": [{"polynomial": 6, "steps": 8}, {"cut": 0.3, "steps": 7}, {"cut": 0.01, "steps": 5}]}],
  "hmc": {"first_trajectory": 101, "trajectories": 200, "warmup": 2, "seed": 7},
  "output": {"ensemble": "H101 <β>"},
  "measure": {"every": 1, "pion": true, "source_time": 3, "reweighting": true},
  "checks": {"range": false}
})";

TEST_CASE("the keys of improved actions reach their settings, also by way of a written config") {
    const auto write = GENERATE(&resolved_config, &reusable_config);
    const Config config = parse(write(parse(improved)));
    CHECK(config.time_boundary == TimeBoundary::Open);
    CHECK((config.gauge.c1 == -1.0 / 12 && config.gauge.c_g == 1.1));
    CHECK(config.dirac == DiracAction{1.9, CloverForm::Exponential, 0.9});
    CHECK(config.quarks.at(0).twisted_mass == 0.001);
    const QuarkConfig& single = config.quarks.at(1);
    CHECK((single.flavours == 1 && single.range.lowest == 1e-4 && single.range.highest == 6));
    CHECK(single.ellipse == Ellipse{1.6, 1.2});
    CHECK((single.filters.at(0).order == 6 && single.filters.at(2).cut == 0.01));
    CHECK((config.hmc.first_trajectory == 101 && !config.checks.range));
    CHECK(config.output.ensemble == "H101 <β>");
    CHECK((config.measure.request.source_time == 3 && config.measure.request.reweighting == 12));
    CHECK(config_warnings(config).empty());

    const Config smeared =
        parse(write(parse(sample, {R"(dirac.stout={"rho": 0.1, "steps": 6, "clover": false})",
                                   "gauge.c1=-1.4088", "measure.wall_sources=4"})));
    CHECK(smeared.dirac.stout == Stout{0.1, 6, false});
    CHECK((smeared.gauge.c1 == -1.4088 && smeared.measure.request.wall_sources == 4));
    CHECK(smeared.quarks[0].ellipse == Ellipse{1.2, 0.9});
    CHECK(parse(sample, {"gauge.action=Iwasaki"}).gauge.c1 == -0.331);
}

TEST_CASE("an action that cannot be run is refused with the cause") {
    const std::vector<std::pair<std::string, std::string>> cases{
        {"gauge.c1=-0.1", "not both"},
        {"time_boundary=periodic", "gauge.c_g: acts on open boundaries alone"},
        {R"(dirac.stout={"rho": 0.1, "steps": 1})", "not defined at open boundaries"},
        {R"(dirac.stout={"rho": 0.16, "steps": 1})", "at most 0.15"},
        {"dirac.c_sw=null", "no clover term to exponentiate"},
        {"quarks.1.range=null", "pfhmc measure FILE --config CONFIG --spectrum --quark 1"},
        {"quarks.1.range=[6,1e-4]", "must be below the highest"},
        {"quarks.1.range=[1]", "a list of 2"},
        {"quarks.1.range=[0,6]", "from 1e-12"},
        {"quarks.1.flavours=2", "is for a single flavour"},
        {"quarks.1.twisted_mass=0.1", "is for a doublet"},
        {R"(quarks.0.filters.1={"cut": 0.1, "steps": 1})", "is for a single flavour"},
        {R"(quarks.1.filters.1={"kappa": 0.1, "steps": 1})", "no mass filter"},
        {R"(quarks.1.filters.1={"polynomial": 20, "steps": 1})", "one polynomial at most"},
        {"quarks.1.filters.0.polynomial=5", "5 is odd"},
        {"quarks.1.filters.2.cut=0.3", "must be below the cut before it"},
        {"quarks.1.filters.1.cut=1000", "filters[1].cut (from --set): 1000 leaves its term"},
        {"quarks.1.filters.2.cut=0.299", "filters[2].cut (from --set): 0.299 leaves its term"},
        {"quarks.1.filters.2.cut=1e-9", "filters[2].cut (from --set): 1e-09 leaves the quark's"},
        {"hmc.trajectories=100", "at least first_trajectory, 101"},
        {"measure.source_time=0", "on an open boundary"},
        {"measure.source_time=15", "Choose 1 to 14"},
        {"measure.source_time=16", "from 0 to 15"},
        {"measure.wall_sources=2", "the time slices are random"},
        {"quarks.0.twisted_mass=0", "no weight to measure"},
        {R"(output.ensemble="a\nEND_HEADER")", "one line"},
        {"output.ensemble=caf\xE9", "UTF-8"},
        {"output.ensemble=" + std::string(201, 'x'), "at most 200 bytes"}};
    for (const auto& [assignment, cause] : cases) {
        CHECK_THAT(refusal(improved, {assignment}), ContainsSubstring(cause));
    }
    CHECK_THAT(refusal(sample, {"dirac.c_f=1.1"}), ContainsSubstring("open boundaries alone"));
}

TEST_CASE("no config has more shifts in a solve than multi-shift CG takes") {
    namespace limits = config_limits;
    const int most = limits::extent.most;
    const SpectralRange widest{limits::eigenvalue.least, limits::eigenvalue.most};
    CHECK(rational_order(widest, {most, most, most, most}) + limits::order.most <= 256);
}

TEST_CASE("an ensemble's label is a config for measurements, with the same action") {
    const Config config = parse(improved);
    const FieldLabel label = field_label(config, 102);
    CHECK((label.ensemble == "H101 <β>" && label.warmup == true && label.seed == 7U));
    CHECK(field_label(config, 103).warmup == false);
    const Config read = parse_config(label.action, "label", {}, ConfigUse::Measure);
    CHECK(read.gauge.integration.steps == 0);
    CHECK(action_text(read) ==
          "8x8x8x16, open, symanzik β = 3.4, c_g = 1.1, exponential c_sw = 1.9, c_f = 0.9, "
          "2 × κ = 0.1368 (twisted mass 0.001), 1 × κ = 0.1365");
    CHECK_THAT(refusal(label.action), ContainsSubstring("is missing"));
    CHECK_NOTHROW(parse_config(improved, "a", {"quarks.1.range=null"}, ConfigUse::Measure));
}

TEST_CASE("derived defaults follow the keys of a reusable config, and frozen ones get a warning") {
    const Config config = parse(sample, {"measure.pion=true", "measure.every=1"});
    const std::vector<std::string> edits{"quarks.0.kappa=0.16",
                                         "dirac.c_sw=1",
                                         "hmc.scheme=leapfrog",
                                         "solver.guess=3",
                                         "solver.method=cg",
                                         "solver.force_tolerance=1e-6",
                                         "solver.action_tolerance=1e-9"};
    for (const std::string& edit : edits) {
        CAPTURE(edit);
        CHECK(config_warnings(parse(resolved_config(config), {edit})).size() == 1);
    }
    const Config reused = parse(reusable_config(config), {edits[0]});
    CHECK(reused.measure.request.kappa == 0.16);
    CHECK(config_warnings(reused).empty());
    const std::string open = reusable_config(parse(sample, {"time_boundary=open"}));
    CHECK(parse(open, {"lattice.3=24"}).measure.request.source_time == 12);
    CHECK(!Json::parse(open)["output"].contains("directory"));
    CHECK_THAT(config_warnings(parse(improved, {"measure.reweighting=false"})).at(0),
               ContainsSubstring("need its weights"));
}

TEST_CASE("tolerances that would bias the ensemble draw a warning") {
    const auto warnings_with = [](const std::vector<std::string>& edits) {
        return config_warnings(parse(R"({"lattice": [32, 32, 32, 32], "hmc": {"trajectories": 1},
            "gauge": {"beta": 5.6, "steps": 9}, "quarks": [{"kappa": 0.15, "steps": 9}]})",
                                     edits));
    };
    CHECK(warnings_with({"solver.force_tolerance=1e-4", "solver.action_tolerance=1e-8"}).empty());
    CHECK_THAT(warnings_with({"solver.action_tolerance=1e-6"}).at(0),
               ContainsSubstring("an error of 6.3 into dH"));
    std::vector<std::string> guessing{"solver.guess=2", "solver.force_tolerance=1e-6"};
    CHECK(warnings_with(guessing).empty());
    guessing.emplace_back(GENERATE("solver.force_tolerance=1e-5", "solver.second_slack=100"));
    CHECK_THAT(warnings_with(guessing).at(0), ContainsSubstring("reversible only to"));
}

}  // namespace
}  // namespace pfhmc::test
