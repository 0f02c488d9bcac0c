// What follows from the rows of the tables of keys.
#include "host/config/ensemble.hpp"
#include "host/config/key.hpp"
#include "host/config/label.hpp"
#include "host/config/resolved_config.hpp"
#include "tests/support/catch.hpp"

namespace pfhmc::test {
namespace {

/// It gives nearly every key, and few their default.
const char* const unusual_config = R"({
  "version": 1, "lattice": [8, 8, 8, 16], "time_boundary": "open",
  "gauge": {"beta": 3.0, "c1": -0.2, "c_g": 1.1, "steps": 9, "scheme": "2mn"},
  "dirac": {"c_sw": 1.5, "clover": "exponential", "c_f": 0.9},
  "quarks": [{"flavours": 2, "kappa": 0.13, "twisted_mass": 0.01, "ellipse": {"mu": 2.0, "nu": 1.0},
              "filters": [], "steps": 3, "scheme": "force-gradient", "method": "bicgstab", "guess": 1,
              "force_tolerance": 1e-6, "action_tolerance": 1e-9}],
  "hmc": {"trajectories": 50, "length": 1.5, "scheme": "leapfrog", "seed": 7, "start": {"file": "/a"},
          "warmup": 2, "first_trajectory": 3, "tune": {"until": 20, "minimize": "n_mat", "acceptance": 0.8}},
  "solver": {"precision": "half", "max_iterations": 99, "method": "cg", "guess": 2,
             "force_tolerance": 1e-7, "action_tolerance": 1e-10, "second_slack": 2.0,
             "displacement_slack": 3.0, "share_slack": 4.0,
             "multigrid": {"block": [2, 2, 2, 4], "vectors": 12}},
  "machine": {"backend": "cpu", "timeout": 5.0, "grid": [1, 1, 1, 2]},
  "output": {"directory": "/b", "save_every": 4, "format": "nersc", "precision": 32,
             "checkpoint_every": 6, "ensemble": "c"},
  "measure": {"every": 5, "spectrum": true, "pion": true, "flow": 1.0, "flow_step": 0.02,
              "kappa": 0.12, "source_time": 3, "reweighting": 2},
  "checks": {"reversibility_every": 7, "spectrum_every": 8, "range": false}})";

TEST_CASE("each key is written as it was read, in the order of the released records") {
    CHECK(resolved_json(parse_config(unusual_config, "c.json")) == Json::parse(unusual_config));
}

TEST_CASE("identities and labels are the text that release 0.2.0 stored") {
    const Config config = parse_config(unusual_config, "c.json");
    const std::string action =
        R"({"lattice":[8,8,8,16],"time_boundary":"open","gauge":{"beta":3.0,"c1":-0.2,"c_g":1.1},)"
        R"("dirac":{"c_sw":1.5,"clover":"exponential","c_f":0.9)";
    const std::string identity = action +
                                 R"(,"stout":{"rho":0.0,"steps":0,"clover":true}},)"
                                 R"("quarks":[{"kappa":0.13,"flavours":2,"twisted_mass":0.01}])";
    CHECK(json_text(action_json(config)) ==
          action + R"(},"quarks":[{"flavours":2,"kappa":0.13,"twisted_mass":0.01}]})");
    CHECK(json_text(chain_identity(config)) ==
          identity + R"(,"hmc":{"seed":7,"first_trajectory":3}})");
    CHECK(json_text(measurement_identity(config)) ==
          identity +
              R"(,"measure":{"kappa":0.12,"spectrum":true,"pion":true,"flow":1.0,"flow_step":0.02,)"
              R"("source_time":3,"wall_sources":0,"reweighting":2}})");
}

TEST_CASE("a stored identity may lack a key that labels leave out too, and no other") {
    const Config config = parse_config(unusual_config, "c.json");
    Json stored = chain_identity(config);
    stored["hmc"].erase("seed");
    stored["quarks"][0].erase("twisted_mass");
    CHECK(identity_differences(with_later_keys(stored, chain_identity), chain_identity(config)) ==
          "\n  quarks[0].twisted_mass is 0.0 there and 0.01 here"
          "\n  hmc.seed is null there and 7 here");
}

TEST_CASE("a path finds its row through lists and sections") {
    CHECK(find_key("quarks[1].filters[0].steps")->has(Trait::OutdatesIfLowered));
    CHECK(find_key("dirac.stout.steps")->has(Role::Action));
    CHECK(find_key("dirac.stout.steps.more") == nullptr);
    CHECK(find_key("solver.steps") == nullptr);
}

}  // namespace
}  // namespace pfhmc::test
