#include <limits>
#include <random>

#include "host/folder/checkpoint_state.hpp"
#include "host/folder/folder_files.hpp"
#include "host/folder/journal.hpp"
#include "host/time_limit.hpp"
#include "kernels/errors.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/environment.hpp"

using namespace pfhmc;

namespace {

TrajectoryRecord record_of(std::int64_t trajectory, double plaquette = 0.5) {
    TrajectoryRecord record;
    record.trajectory = trajectory;
    record.accepted = trajectory % 2 == 1;
    record.warmup = trajectory == 1;
    record.plaquette = plaquette;
    record.terms = {{"gauge"}, {"a \"name\"\nwith \xff"}};
    return record;
}

std::string line_of(std::int64_t trajectory) {
    return history_line(record_of(trajectory), std::nullopt);
}

}  // namespace

TEST_CASE("a time limit is seconds or one of Slurm's spellings") {
    CHECK(parse_time_limit("90") == 90);
    CHECK(parse_time_limit("0.5") == 0.5);
    CHECK(parse_time_limit("90:08") == 5408);
    CHECK(parse_time_limit("02:09:30") == 7770);
    CHECK(parse_time_limit("1-12") == 129600);
    CHECK(parse_time_limit("1-12:30") == 131400);
    CHECK(parse_time_limit("2-00:00:05") == 172805);
    CHECK(parse_time_limit("UNLIMITED") == no_time_limit);
    CHECK(parse_time_limit("infinite") == no_time_limit);
    for (const char* text : {"", ".", "-5", "5-", "1:", ":1", "1::1", "1:2:3:4", "1-2:3:4:5",
                             "1-2-3", "1:2-3", "2h", "1,5", "1.2.3", "nan", "1:2.5"}) {
        CAPTURE(text);
        CHECK_THROWS_AS(parse_time_limit(text), InputError);
    }
}

TEST_CASE("one stalled trajectory moves the longest duration, not the median, and is forgotten") {
    RecentDurations durations;
    CHECK(durations.longest(7) == 7);
    durations.add(1000);
    durations.add(2);
    CHECK(durations.longest(0) == 1000);
    CHECK(durations.median(0) == 2);
    for (int i = 0; i < 20; ++i) durations.add(3);
    CHECK(durations.longest(0) == 3);
}

TEST_CASE("a number that is not finite never becomes a line") {
    constexpr double infinity = std::numeric_limits<double>::infinity();
    TrajectoryRecord record = record_of(3);
    CHECK_THROWS_AS(history_line(record, Reversibility{infinity, 0}), RunError);
    record.terms[1].force_max = std::numeric_limits<double>::quiet_NaN();
    CHECK_THROWS_WITH(history_line(record, std::nullopt),
                      "trajectory 3: terms/1/force_max is not finite");
    Measurements measurements;
    measurements.pion = {1, -infinity};
    CHECK_THROWS_WITH(measurement_line(4, measurements, 0), ContainsSubstring("pion/1"));
}

TEST_CASE("a history cut at any byte keeps exactly its whole lines") {
    const test::ScratchFolder folder;
    const auto path = folder.path() / history_name;
    const std::string text = line_of(1) + line_of(2) + line_of(3);
    File file(path, File::Mode::Create);
    file.write_text_at(0, text);
    for (std::size_t size = text.size(); size > 0; --size) {
        file.truncate(size);
        const JournalStart start = scan_history(path, 10);
        REQUIRE(start.lines == std::count(text.data(), text.data() + size, '\n'));
        REQUIRE(start.bytes == text.rfind('\n', size - 1) + 1);
        REQUIRE_FALSE(start.ends_in_damage);
    }
}

TEST_CASE("a scan stops at a gap, a repeat or garbage") {
    const test::ScratchFolder folder;
    const auto path = folder.path() / history_name;
    const std::string third = GENERATE(line_of(4), line_of(2), std::string("\0\0\n", 3),
                                       std::string("[3]\n"), std::string("{\"trajectory\":3}\n"));
    replace_text_file(path, line_of(1) + line_of(2) + third + line_of(3));
    const JournalStart start = scan_history(path, 10);
    CHECK(start.lines == 2);
    CHECK(start.ends_in_damage);
}

TEST_CASE("a long history gives back its plaquette to the bit, and is cut where asked") {
    const test::ScratchFolder folder;
    const auto path = folder.path() / history_name;
    std::mt19937_64 random(5);
    std::vector<double> plaquettes;
    std::string text;
    for (int trajectory = 1; trajectory <= 400; ++trajectory) {
        plaquettes.push_back(std::uniform_real_distribution<double>()(random));
        text += history_line(record_of(trajectory, plaquettes.back()), std::nullopt);
    }
    replace_text_file(path, text);
    const JournalStart start = scan_history(path, 300);
    CHECK(start.plaquette == plaquettes[299]);
    CHECK(start.accepts.tried == 299);
    CHECK(start.accepts.accepted == 149);
    open_journal(path, start).append(line_of(301));
    CHECK(scan_history(path, 1000).lines == 301);
}

TEST_CASE("a checkpoint record of version 1 stays readable") {
    const std::string stored = R"({"format":"pfhmc-checkpoint","version":1,"trajectory":20,)"
                               R"("plaquette":0.57,"measurements":4,)"
                               R"("saved_field":{"format":"nersc","precision":32},)"
                               R"("chain":{"lattice":[4,6,8,12],"time_boundary":"antiperiodic",)"
                               R"("gauge":{"beta":5.6},"quarks":[{"kappa":0.15}],)"
                               R"("hmc":{"seed":18446744073709551615}}})";
    Config config;
    config.lattice = {4, 6, 8, 12};
    config.gauge.beta = 5.6;
    config.quarks.emplace_back().kappa = 0.15;
    config.hmc.seed = std::numeric_limits<std::uint64_t>::max();

    const auto state = parse_checkpoint(stored, config, "run/file").value_or(CheckpointState());
    CHECK(state.trajectory == 20);
    CHECK(state.measurements == 4);
    const std::string rewritten = checkpoint_text(state, config);
    const auto again = parse_checkpoint(rewritten, config, "run/file").value_or(CheckpointState());
    CHECK(checkpoint_text(again, config) == rewritten);
    CHECK_THAT(rewritten, ContainsSubstring(R"("saved_field":{"format":"nersc","precision":32})"));
    CHECK_FALSE(parse_checkpoint(stored.substr(1), config, "run/file"));
    --config.hmc.seed;
    CHECK_THROWS_WITH(parse_checkpoint(stored, config, "run/file"), ContainsSubstring("hmc.seed"));
}

TEST_CASE("a checkpoint of either version refuses each change of the action, and no other") {
    Config config;
    config.lattice = {4, 4, 4, 8};
    config.gauge.beta = 3.4;
    config.quarks.resize(2);
    const std::string old = R"({"format":"pfhmc-checkpoint","version":1,"trajectory":0,)"
                            R"("plaquette":0.0,"measurements":0,"chain":{"lattice":[4,4,4,8],)"
                            R"("time_boundary":"antiperiodic","gauge":{"beta":3.4},)"
                            R"("quarks":[{"kappa":0.0},{"kappa":0.0}],"hmc":{"seed":1}}})";
    const std::string stored = GENERATE(true, false) ? old : checkpoint_text({}, config);
    const auto check_refused = [&](const std::string& key, void (*change)(Config&)) {
        Config other = config;
        change(other);
        CHECK_THROWS_WITH(parse_checkpoint(stored, other, "run/file"),
                          ContainsSubstring(key + " is"));
    };
    check_refused("time_boundary", [](Config& c) { c.time_boundary = TimeBoundary::Open; });
    check_refused("gauge.c1", [](Config& c) { c.gauge.c1 = -0.331; });
    check_refused("gauge.c_g", [](Config& c) { c.gauge.c_g = 1.1; });
    check_refused("dirac.c_sw", [](Config& c) { c.dirac.c_sw = 1; });
    check_refused("dirac.clover", [](Config& c) { c.dirac.clover = CloverForm::Exponential; });
    check_refused("dirac.c_f", [](Config& c) { c.dirac.c_f = 0.9; });
    check_refused("dirac.stout.rho", [](Config& c) { c.dirac.stout.rho = 0.1; });
    check_refused("dirac.stout.steps", [](Config& c) { c.dirac.stout.steps = 1; });
    check_refused("dirac.stout.clover", [](Config& c) { c.dirac.stout.clover = false; });
    check_refused("quarks[1].flavours", [](Config& c) { c.quarks[1].flavours = 1; });
    check_refused("quarks[0].twisted_mass", [](Config& c) { c.quarks[0].twisted_mass = 0.01; });
    check_refused("hmc.first_trajectory", [](Config& c) { c.hmc.first_trajectory = 21; });
    config.quarks[1].range = {1e-3, 5};
    config.quarks[1].filters.emplace_back().cut = 0.1;
    CHECK(parse_checkpoint(stored, config, "run/file"));
}

TEST_CASE("only names that a run writes count as its files") {
    const test::ScratchFolder folder;
    for (const char* name :
         {"checkpoint_000010.ildg", "checkpoint_1234567.ildg", "checkpoint_000011.ildg.unusable",
          "checkpoint_12.ildg", "cfg_000010.nersc", "cfg_000020.ildg.tmp", "cfg_000030.ildg.leg2",
          "notes_000010.tmp", "cfg_99999999999999999999999.ildg"}) {
        replace_text_file(folder.path() / name, "");
    }
    const FolderFiles files = list_folder(folder.path());
    CHECK(files.checkpoints == std::set<std::int64_t>{10, 1234567});
    CHECK(files.saved_fields.size() == 1);
    CHECK(files.saved_fields.at(10).filename() == "cfg_000010.nersc");
    CHECK(files.unfinished == std::vector{folder.path() / "cfg_000020.ildg.tmp"});
}
