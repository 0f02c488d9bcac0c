#include "host/config/config.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "host/config/action_reader.hpp"
#include "host/config/choices.hpp"
#include "host/config/document.hpp"
#include "host/config/label.hpp"
#include "host/config/limits.hpp"
#include "host/config/names.hpp"
#include "host/io/file.hpp"
#include "kernels/errors.hpp"

namespace pfhmc {
namespace {

namespace limits = config_limits;
namespace names = config_names;
using Entry = ConfigEntry;

/// Comes first, so that the new keys of a newer version are not reported as unknown.
void check_version(const Entry& entry) {
    const std::uint64_t version = entry.count({1, 1'000'000}, limits::version);
    if (version > limits::version) {
        entry.refuse(fmt::format("{} needs a newer pfhmc. This one reads version {}.", version,
                                 limits::version));
    }
}

std::vector<Entry> four_items(const Entry& entry) {
    std::vector<Entry> items = entry.items(4);
    if (items.size() != 4) entry.refuse_value("a list of 4, [x, y, z, t]");
    return items;
}

Extents read_lattice(const Entry& entry) {
    const std::vector<Entry> items = four_items(entry);
    Extents lattice{};
    for (int axis = 0; axis < 4; ++axis) {
        lattice[axis] = items[axis].count(limits::extent);
        if (lattice[axis] % 2 != 0) {
            items[axis].refuse(fmt::format("{} is odd. Every extent must be even.", lattice[axis]));
        }
    }
    return lattice;
}

Extents read_grid(const Entry& entry, const Extents& lattice) {
    const std::vector<Entry> items = four_items(entry);
    Extents grid{};
    for (int axis = 0; axis < 4; ++axis) {
        grid[axis] = items[axis].count(limits::grid_extent);
        if (lattice[axis] % (2 * grid[axis]) != 0) {
            items[axis].refuse(fmt::format("{} ranks cannot split {} sites into equal, even parts.",
                                           grid[axis], lattice[axis]));
        }
    }
    return grid;
}

void read_multigrid(const Entry& entry, const Extents& lattice, SolverSettings& solver) {
    entry.allow_keys({"block", "vectors"});
    solver.vectors = entry["vectors"].count(limits::vectors, solver.vectors);
    if (solver.vectors % 6 != 0) entry["vectors"].refuse_value("a multiple of 6");
    if (!entry["block"].is_present()) return;
    const std::vector<Entry> items = four_items(entry["block"]);
    for (int axis = 0; axis < 4; ++axis) {
        const int extent = solver.block[axis] = items[axis].count(limits::block_extent);
        if (extent % 2 == 0 && lattice[axis] % (2 * extent) == 0) continue;
        items[axis].refuse(fmt::format(
            "{} must be even, and divide the lattice's {} sites into an even number of blocks.",
            extent, lattice[axis]));
    }
}

SolverSettings read_solver(const Entry& entry, const Extents& lattice) {
    entry.allow_keys({"method", "precision", "force_tolerance", "action_tolerance",
                      "max_iterations", "guess", "multigrid", "second_slack",
                      "displacement_slack"});
    SolverSettings solver = read_solves(entry, {});
    read_multigrid(entry["multigrid"], lattice, solver);
    solver.precision = entry["precision"].choice(names::solver_precisions, solver.precision);
    solver.max_iterations =
        entry["max_iterations"].count(limits::iterations, solver.max_iterations);
    solver.second_slack = entry["second_slack"].number(limits::slack, 1);
    solver.displacement_slack = entry["displacement_slack"].number(limits::slack, 1);
    return solver;
}

OpenSolver read_open_solver(const Entry& root, const Config& config) {
    const Entry solver = root["solver"];
    const auto is_open = [&](const char* key) { return !solver[key].is_present(); };
    const OpenSettings term{true, !root["hmc"]["scheme"].is_present(), is_open("method"),
                            is_open("force_tolerance"), is_open("action_tolerance")};
    return {term,
            is_open("precision"),
            is_open("max_iterations"),
            is_open("second_slack"),
            is_open("displacement_slack"),
            term.method && (!is_open("multigrid") || suits_multigrid(config.lattice))};
}

TuneConfig read_tune(const Entry& entry, std::int64_t first_trajectory) {
    entry.allow_keys({"until", "minimize", "acceptance"});
    TuneConfig tune;
    tune.until = entry["until"].count(limits::trajectories);
    if (tune.until < first_trajectory) {
        entry["until"].refuse(
            fmt::format("{} is the number of the last trajectory that tunes, so it must be at "
                        "least first_trajectory, {}.",
                        tune.until, first_trajectory));
    }
    if (entry["minimize"].choice(names::objectives, 0) == 1) tune.goal.objective = Objective::NMat;
    if (entry["acceptance"].is_present())
        tune.goal.acceptance = entry["acceptance"].number(limits::acceptance);
    return tune;
}

void read_start(const Entry& entry, HmcConfig& hmc) {
    if (entry.is_object()) {
        entry.allow_keys({"file"});
        hmc.start = StartKind::File;
        hmc.start_file = entry["file"].path();
        return;
    }
    try {
        hmc.start = entry.choice(names::starts, hmc.start);
    } catch (const InputError& error) {
        throw InputError(
            fmt::format("{}\n  A gauge file is given as {{\"file\": PATH}}.", error.what()));
    }
}

HmcConfig read_hmc(const Entry& entry, ConfigUse use) {
    entry.allow_keys({"trajectories", "first_trajectory", "length", "scheme", "seed", "start",
                      "warmup", "tune"});
    HmcConfig hmc;
    hmc.first_trajectory = entry["first_trajectory"].count(limits::trajectories, 1);
    const Entry last = entry["trajectories"];
    hmc.trajectories = use == ConfigUse::Run
                           ? last.count(limits::trajectories)
                           : last.count(limits::trajectories, hmc.first_trajectory);
    if (hmc.trajectories < hmc.first_trajectory) {
        last.refuse(
            fmt::format("{} is the number of the last trajectory, so it must be at least "
                        "first_trajectory, {}.",
                        hmc.trajectories, hmc.first_trajectory));
    }
    hmc.length = entry["length"].number(limits::length, hmc.length);
    hmc.scheme = entry["scheme"].choice(names::schemes, hmc.scheme);
    hmc.seed = entry["seed"].count(limits::seed, hmc.seed);
    read_start(entry["start"], hmc);
    hmc.warmup = entry["warmup"].count(limits::trajectories_or_none, hmc.warmup);
    if (entry["tune"].is_present()) hmc.tune = read_tune(entry["tune"], hmc.first_trajectory);
    return hmc;
}

MachineConfig read_machine(const Entry& entry, const Extents& lattice) {
    entry.allow_keys({"backend", "grid", "timeout"});
    MachineConfig machine;
    machine.backend = entry["backend"].choice(names::backends, machine.backend);
    if (entry["grid"].is_present()) machine.grid = read_grid(entry["grid"], lattice);
    machine.timeout = entry["timeout"].number(limits::timeout, machine.timeout);
    return machine;
}

std::string read_ensemble_name(const Entry& entry) {
    if (!entry.is_present()) return {};
    std::string name = entry.text();
    if (!is_ensemble_name(name)) {
        entry.refuse_value(
            fmt::format("one line of UTF-8 text, of at most {} bytes", limits::name_bytes));
    }
    return name;
}

OutputConfig read_output(const Entry& entry) {
    entry.allow_keys(
        {"directory", "ensemble", "save_every", "format", "precision", "checkpoint_every"});
    OutputConfig output;
    output.directory = entry["directory"].path(output.directory);
    output.ensemble = read_ensemble_name(entry["ensemble"]);
    output.save_every = entry["save_every"].count(limits::trajectories_or_none, output.save_every);
    output.format = entry["format"].choice(names::written_formats, output.format);
    output.checkpoint_every =
        entry["checkpoint_every"].count(limits::trajectories_or_none, output.checkpoint_every);

    const Entry precision = entry["precision"];
    if (precision.is_present() && !precision.equals(64)) {
        if (!precision.equals(32)) precision.refuse_value("32 or 64");
        if (output.format == GaugeFormat::OpenQcd) precision.refuse_value("64 for openqcd");
        output.precision = Precision::Single;
    }
    return output;
}

void read_sources(const Entry& entry, const Config& config, MeasureRequest& request) {
    const Entry time = entry["source_time"];
    const int last = config.lattice[3] - 1;
    request.source_time = time.count({0, static_cast<std::uint64_t>(last)},
                                     default_source_time(config.lattice, config.time_boundary));
    if (config.time_boundary == TimeBoundary::Open && request.source_time % last == 0) {
        time.refuse(fmt::format("{} is on an open boundary, where quarks vanish. Choose 1 to {}.",
                                request.source_time, last - 1));
    }
    request.wall_sources = entry["wall_sources"].count(limits::sources, 0);
    if (request.wall_sources > 0 && time.is_present()) {
        time.refuse("is the point source's. With wall_sources the time slices are random.");
    }
}

int read_reweighting(const Entry& entry, const std::vector<QuarkConfig>& quarks) {
    const int sources = entry.is_flag() ? (entry.flag(false) ? default_reweighting_sources : 0)
                                        : static_cast<int>(entry.count(limits::sources, 0));
    const auto is_twisted = [](const QuarkConfig& quark) { return quark.twisted_mass > 0; };
    if (sources > 0 && std::ranges::none_of(quarks, is_twisted)) {
        entry.refuse("no quark has a twisted_mass, so there is no weight to measure.");
    }
    return sources;
}

MeasureConfig read_measure(const Entry& entry, ConfigUse use, const Config& config) {
    entry.allow_keys({"every", "kappa", "spectrum", "pion", "source_time", "wall_sources",
                      "reweighting", "flow", "flow_step"});
    const std::vector<QuarkConfig>& quarks = config.quarks;
    MeasureConfig measure;
    measure.every = entry["every"].count(limits::trajectories_or_none, measure.every);
    MeasureRequest& request = measure.request;
    request.kappa = entry["kappa"].number(limits::kappa, quarks.empty() ? 0 : quarks[0].kappa);
    request.spectrum = entry["spectrum"].flag(request.spectrum);
    request.pion = entry["pion"].flag(request.pion);
    read_sources(entry, config, request);
    request.reweighting = read_reweighting(entry["reweighting"], quarks);
    request.flow = entry["flow"].number(limits::flow, request.flow);
    request.flow_step = entry["flow_step"].number(limits::flow_step, request.flow_step);
    if (use == ConfigUse::Run && (request.spectrum || request.pion) && request.kappa == 0) {
        entry["kappa"].refuse("is missing. With no quarks, the spectrum and the pion need it.");
    }
    return measure;
}

ChecksConfig read_checks(const Entry& entry) {
    entry.allow_keys({"reversibility_every", "spectrum_every", "range"});
    const auto every = [&](std::string_view key) -> std::int64_t {
        return entry[key].count(limits::trajectories_or_none, 0);
    };
    return {every("reversibility_every"), every("spectrum_every"), entry["range"].flag(true)};
}

Config read_root(const Entry& root, ConfigUse use) {
    check_version(root["version"]);
    root.allow_keys({"$schema", "version", "description", "lattice", "time_boundary", "gauge",
                     "dirac", "quarks", "hmc", "solver", "machine", "output", "measure", "checks"});
    for (const char* note : {"$schema", "description"}) {
        if (root[note].is_present()) root[note].text();
    }
    Config config;
    config.lattice = read_lattice(root["lattice"]);
    config.time_boundary =
        root["time_boundary"].choice(names::time_boundaries, config.time_boundary);
    config.hmc = read_hmc(root["hmc"], use);
    config.solver = read_solver(root["solver"], config.lattice);
    if (config.hmc.tune && use == ConfigUse::Run) config.open = read_open_solver(root, config);
    read_action(root, use, config);
    if (!has_open_tolerances(config))
        config.open.second_slack = config.open.displacement_slack = false;
    config.machine = read_machine(root["machine"], config.lattice);
    config.output = read_output(root["output"]);
    config.measure = read_measure(root["measure"], use, config);
    config.checks = read_checks(root["checks"]);
    return config;
}

}  // namespace

int default_source_time(const Extents& lattice, TimeBoundary boundary) {
    return boundary == TimeBoundary::Open ? lattice[3] / 2 : 0;
}

Config parse_config(const std::string& bytes, const std::filesystem::path& file,
                    const std::vector<std::string>& overrides, ConfigUse use) {
    ConfigDocument document(bytes, file);
    for (const std::string& assignment : overrides) document.apply_override(assignment);
    return read_root(document.root(), use);
}

Config read_config(const std::filesystem::path& file, const std::vector<std::string>& overrides) {
    try {
        return parse_config(read_text_file(file, limits::file_bytes), file, overrides);
    } catch (const RunError& error) {
        throw InputError(error.what());
    }
}

}  // namespace pfhmc
