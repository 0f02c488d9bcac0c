// The command line of `pfhmc`, and the one place where exceptions are caught.
#include <CLI/CLI.hpp>
#include <cerrno>
#include <charconv>
#include <cmath>
#include <csignal>
#include <cstdio>
#include <cstdlib>
#include <exception>
#include <functional>
#include <memory>
#include <new>
#include <nlohmann/json.hpp>
#include <utility>

#include "kernels/errors.hpp"
#include "tools/cli/commands.hpp"
#include "tools/cli/version.hpp"

namespace pfhmc {
namespace {

/// Calls `take` with the flag's one value.
CLI::Option* add_value(CLI::App& app, const std::string& flag, const std::string& type,
                       const std::function<void(const std::string&)>& take,
                       const std::string& help) {
    return app.add_option_function<std::string>(flag, take, help)->type_name(type);
}

/// `target` is a path or a string, or an optional one.
template <class Target>
CLI::Option* add_text(CLI::App& app, const std::string& flag, const std::string& type,
                      Target& target, const std::string& help) {
    const auto take = [flag, &target](const std::string& text) {
        if (text.empty()) throw InputError(flag + " is empty");
        target = text;
    };
    return add_value(app, flag, type, take, help);
}

/// Decimal only, so that 010 is ten.
template <class Number>
Number parse_number(const std::string& flag, const std::string& text, bool may_be_zero) {
    Number value{};
    const char* end = text.data() + text.size();
    const auto [stop, error] = std::from_chars(text.data(), end, value);
    if (error == std::errc() && stop == end && std::isfinite(static_cast<double>(value)) &&
        (value > 0 || (may_be_zero && value == 0))) {
        return value;
    }
    throw InputError(flag + ": \"" + text + "\" is not a " +
                     (std::is_integral_v<Number> ? "whole " : "") + "number " +
                     (may_be_zero ? "of 0 or more" : "above 0"));
}

template <class Number, class Target>
void add_number(CLI::App& app, const std::string& flag, const std::string& type, Target& target,
                const std::string& help, bool may_be_zero = false) {
    const auto take = [flag, may_be_zero, &target](const std::string& text) {
        target = parse_number<Number>(flag, text, may_be_zero);
    };
    add_value(app, flag, type, take, help);
}

template <class Target>
void add_extents(CLI::App& app, const std::string& flag, Target& target, const std::string& help) {
    const auto take = [flag, &target](const CLI::results_t& words) {
        Extents extents{};
        for (std::size_t axis = 0; axis < extents.size(); ++axis) {
            extents[axis] = parse_number<int>(flag, words.at(axis), false);
        }
        target = extents;
        return true;
    };
    app.add_option(flag, take, help)->type_size(4)->type_name("X Y Z T");
}

/// One of the names, in any letter case.
template <class Value, class Target>
void add_choice(CLI::App& app, const std::string& flag, Target& target,
                const std::vector<std::pair<std::string, Value>>& choices,
                const std::string& help) {
    std::string names;
    for (const auto& choice : choices) names += (names.empty() ? "" : "|") + choice.first;
    const auto take = [flag, choices, names, &target](const std::string& text) {
        for (const auto& [name, value] : choices) {
            if (CLI::ignore_case(text) != name) continue;
            target = value;
            return;
        }
        throw InputError(flag + ": \"" + text + "\" is not one of " + names);
    };
    add_value(app, flag, names, take, help);
}

template <class Target>
void add_backend(CLI::App& app, Target& target) {
    add_choice<Backend>(app, "--backend", target,
                        {{"auto", Backend::Auto}, {"cuda", Backend::Cuda}, {"cpu", Backend::Cpu}},
                        "Where to compute; auto takes a GPU if there is one");
}

CLI::Option* add_repeated(CLI::App& app, const std::string& flag, const std::string& type,
                          std::vector<std::string>& target, const std::string& help) {
    return app.add_option(flag, target, help + "; may be repeated")
        ->type_name(type)
        ->allow_extra_args(false);
}

void add_paths(CLI::App& app, const std::string& name, std::vector<std::filesystem::path>& target,
               const std::string& help) {
    const auto take = [&target](const std::vector<std::string>& names) {
        target.assign(names.begin(), names.end());
    };
    app.add_option_function<std::vector<std::string>>(name, take, help)
        ->type_name(name)
        ->required();
}

CLI::Option* add_overrides(CLI::App& app, ConfigSource& source) {
    return add_repeated(app, "--set", "KEY.PATH=JSON", source.overrides,
                        "Replace a key of the config");
}

void add_config(CLI::App& app, ConfigSource& source) {
    add_text(app, "CONFIG", "FILE", source.file, "The JSON config")->required();
    add_overrides(app, source);
}

void add_flags(CLI::App& app, RunOptions& options) {
    add_config(app, options.config);
    add_backend(app, options.config.backend);
    add_text(app, "--output", "DIR", options.output, "The chain's folder, for output.directory");
    add_text(app, "--time-limit", "T", options.time_limit,
             "End within this time: seconds, M:S, H:M:S, D-H, D-H:M or D-H:M:S");
    app.add_flag("--no-fallback", options.no_fallback,
                 "Fail where the backend auto would take the CPU");
    app.add_flag("--profile", options.profile, "Show where the time went, by term and by kernel");
    add_text(app, "--capture", "FIRST[:LAST]", options.capture,
             "Open Nsight's capture range over these trajectories");
}

void add_flags(CLI::App& app, CheckOptions& options) {
    add_config(app, options.config);
    add_number<int>(app, "--ranks", "N", options.ranks, "Plan for this many processes");
}

void add_flags(CLI::App& app, VerifyOptions& options) {
    add_config(app, options.config);
    add_backend(app, options.config.backend);
}

constexpr const char* lattice_help = "Extents, for a file that does not state them";
constexpr const char* grid_help = "Processes along each axis; chosen if absent";
constexpr const char* ignore_help =
    "Accept a wrong plaquette in the header if the checksum is right";

void add_flags(CLI::App& app, MeasureOptions& options) {
    add_paths(app, "FILE", options.files, "The gauge files");
    CLI::Option* config = add_text(app, "--config", "CONFIG", options.config.file,
                                   "Take the action, the boundary and the measure keys from it");
    add_overrides(app, options.config)->needs(config);
    add_number<double>(app, "--kappa", "K", options.kappa, "The κ of the spectrum and the pion");
    add_number<int>(
        app, "--quark", "N", options.quark,
        "The entry of the config's quarks, from 0, whose κ and twisted masses they take", true);
    app.get_option("--quark")->needs(config);
    app.add_flag("--spectrum", options.spectrum, "The least and greatest eigenvalue of K");
    app.add_flag("--pion", options.pion, "The pion and the axial correlator");
    add_number<int>(app, "--source-time", "T", options.source_time,
                    "The time slice of the point source", true);
    add_number<int>(app, "--wall-sources", "N", options.wall_sources,
                    "Random walls in place of the point source", true);
    add_number<double>(app, "--flow", "T", options.flow, "The Wilson flow up to this time");
    add_number<double>(app, "--flow-step", "H", options.flow_step, "The flow's step (0.01)");
    add_number<int>(app, "--reweighting", "N", options.reweighting,
                    "Noise vectors for the weight of the config's twisted masses", true);
    app.add_flag("--trust-weights", options.trust_weights,
                 "Vouch that fields with no label were made with the config's action")
        ->needs(config);
    add_extents(app, "--lattice", options.lattice, lattice_help);
    add_backend(app, options.config.backend);
    add_extents(app, "--grid", options.grid, grid_help);
    add_choice<TimeBoundary>(app, "--time-boundary", options.time_boundary,
                             {{"antiperiodic", TimeBoundary::Antiperiodic},
                              {"periodic", TimeBoundary::Periodic},
                              {"open", TimeBoundary::Open}},
                             "The quarks' boundary (antiperiodic); open applies to the links too");
    app.add_flag("--ignore-plaquette", options.ignore_plaquette, ignore_help);
    CLI::Option* output = add_text(app, "--output", "DIR", options.output,
                                   "Add to this folder for `summary`, and skip what it has");
    add_text(app, "--time-limit", "T", options.time_limit, "End within this time")->needs(output);
    app.add_flag("--in-order", options.in_order, "Number the files as they are given")
        ->needs(output);
}

void add_flags(CLI::App& app, ConvertOptions& options) {
    add_text(app, "IN", "FILE", options.input, "The gauge file to read")->required();
    add_text(app, "OUT", "FILE", options.output, "The gauge file to write")->required();
    add_choice<GaugeFormat>(app, "--format", options.format,
                            {{"ildg", GaugeFormat::Ildg},
                             {"nersc", GaugeFormat::Nersc},
                             {"openqcd", GaugeFormat::OpenQcd}},
                            "The format of OUT; taken from its ending if absent");
    add_choice<Precision>(app, "--precision", options.precision,
                          {{"32", Precision::Single}, {"64", Precision::Double}},
                          "Bits of each number in OUT (64)");
    add_extents(app, "--lattice", options.lattice, lattice_help);
    app.add_flag("--force", options.force, "Replace OUT if it exists");
    app.add_flag("--ignore-plaquette", options.ignore_plaquette, ignore_help);
    add_text(app, "--ensemble", "NAME", options.ensemble, "The ensemble's name in OUT");
    add_number<std::int64_t>(app, "--trajectory", "N", options.trajectory,
                             "The field's number in OUT", true);
}

void add_skip(CLI::App& app, std::optional<std::int64_t>& skip) {
    add_number<std::int64_t>(app, "--skip", "N", skip, "Leave out the trajectories up to number N",
                             true);
}

void add_flags(CLI::App& app, StreamOptions& options) {
    add_paths(app, "DIR", options.directories, "Folders of runs, or of `measure --output`");
    add_skip(app, options.skip);
    add_text(app, "--fit-window", "FIRST:LAST", options.fit_window,
             "Distances from the source over which masses are fitted; chosen if absent");
    add_number<int>(app, "--boundary-distance", "N", options.boundary_distance,
                    "Time slices left out at each open boundary (a quarter of all)");
    add_repeated(app, "--weights", "FILE", options.weights,
                 "A folder's weights, as lines of NUMBER WEIGHT or as openQCD's ms1.dat");
}

void add_flags(CLI::App& app, SummaryOptions& options) {
    add_flags(app, options.streams);
    app.add_flag("--combine", options.combine, "Join the folders as replicas of one ensemble");
}

void add_flags(CLI::App& app, AimOptions& options) {
    add_flags(app, options.streams);
    // --target takes all the words after it, and so may have the folders too.
    app.get_option("DIR")->required(false);
    app.add_option(
           "--target", options.targets,
           "m_pi, m_k, phi2, phi4, m_pcac or m_pcac_I_J, in lattice units; one for each free κ")
        ->type_name("NAME=VALUE")
        ->required();
    CLI::Option* output =
        add_text(app, "--output", "CONFIG", options.output, "Write the next run's config");
    app.add_flag("--force", options.force, "Replace that file if it exists")->needs(output);
}

void add_flags(CLI::App& app, EstimateOptions& options) {
    add_text(app, "DIR", "DIR", options.directory, "The folder of a run")->required();
    add_extents(app, "--lattice", options.lattice, "The extents of the planned run");
    app.get_option("--lattice")->required();
    add_number<int>(app, "--ranks", "N", options.ranks, "Its processes (those of the benchmark)");
    add_number<int>(app, "--ranks-per-node", "N", options.ranks_per_node,
                    "For the node hours and the network (4 with GPUs, and else 1)");
    add_text(app, "--bench", "FILE", options.bench,
             "What `pfhmc bench --json` printed on its machine; without it, this one is timed");
    add_number<std::int64_t>(app, "--fields", "N", options.fields,
                             "The independent fields that are wanted (100)");
    add_skip(app, options.skip);
}

template <class Options>
void add_search_flags(CLI::App& app, Options& options) {
    add_backend(app, options.config.backend);
    add_choice<Objective>(app, "--minimize", options.request.goal.objective,
                          {{"seconds", Objective::Bytes}, {"n_mat", Objective::NMat}},
                          "For each accepted trajectory (seconds)");
    app.add_option(
           "--pin", options.request.pins,
           "Keep ellipse, filters, kinds, orders, masses, scheme, steps, method, precision, "
           "force_tolerance or action_tolerance as in the config; may be repeated")
        ->type_name("[TERM:]SETTING")
        ->allow_extra_args(false);
    add_text(app, "--time-limit", "T", options.time_limit,
             "Cut the work short to end in this time");
}

void add_flags(CLI::App& app, TuneOptions& options) {
    add_config(app, options.config);
    add_text(app, "--output", "FILE", options.output, "The tuned config to write")->required();
    app.add_flag("--force", options.force, "Replace that file if it exists");
    add_search_flags(app, options);
    add_number<double>(app, "--acceptance", "P", options.request.goal.acceptance,
                       "The least acceptance; without it, the cheapest");
    app.add_flag("--quick", options.request.quick, "Change only the steps, by the paper's recipe");
}

void add_flags(CLI::App& app, ForecastOptions& options) {
    app.add_option("CONFIG", options.files, "Configs of one action")->type_name("")->required();
    add_text(app, "--field", "FILE", options.field, "A thermalized gauge file")->required();
    add_repeated(app, "--set", "KEY=JSON", options.config.overrides, "Change a key of each config");
    add_text(app, "--output", "FOLDER", options.output, "Write the tuned configs there");
    add_search_flags(app, options);
}

void add_flags(CLI::App& app, BenchOptions& options) {
    add_extents(app, "--lattice", options.lattice, "Extents (16 16 16 32)");
    add_backend(app, options.backend);
    add_extents(app, "--grid", options.grid, grid_help);
    add_number<double>(app, "--seconds", "S", options.seconds, "Time spent on each kernel (1)");
    add_text(app, "--field", "FILE", options.field, "Time whole solves on this gauge file");
    add_number<double>(app, "--kappa", "K", options.kappa, "The κ of those solves");
    add_text(app, "--config", "CONFIG", options.config,
             "Take the lattice, the action and the boundary from it")
        ->excludes("--lattice");
    add_repeated(app, "--method", "M", options.methods, "Time only this solver");
    add_repeated(app, "--precision", "P", options.precisions, "Time only this precision");
}

using Command = std::function<void(Communicator&)>;

class CommandLine {
public:
    CommandLine() {
        app_.require_subcommand(0, 1);
        app_.footer("Exit status: 0 done or stopped cleanly, 1 failed while running, 2 bad input.");
        add_common_flags(app_);
        add("run", command_run, "Generate a chain, or continue the one in its folder");
        add("check", command_check, "Show a config's terms, schedule, grid and memory");
        add("verify", command_verify, "Test a config's heat baths, forces and integrator here");
        add("measure", command_measure, "Measure observables on gauge files");
        add("convert", command_convert, "Rewrite a gauge file in another format or precision");
        add("summary", command_summary, "Acceptance, cost, scales and masses of runs, with errors");
        add("aim", command_aim, "Find the κ that gives wished masses, from ensembles near them");
        add("estimate", command_estimate, "Price a run on a larger lattice, from a smaller one");
        add("tune", command_tune, "Choose filters, steps and solvers from a thermalized field");
        add("forecast", command_forecast,
            "Compare splittings of an action by surveys of one field");
        add("bench", command_bench, "Time the kernels and the solver on this machine");
    }

    /// Answers --help and --version itself and returns nothing, so that they never start MPI: in an
    /// interactive job step that would wait for ranks which do not exist.
    Command parse(int argc, char** argv, const Communicator& alone) {
        try {
            app_.parse(argc, argv);
        } catch (const CLI::CallForHelp&) {
            Printer(false, alone).text(app_.help());
            return {};
        } catch (const CLI::ParseError& error) {
            // --version needs none of a command's arguments.
            if (!version_asked()) return refusal(error.what() + help_hint());
        } catch (const InputError& error) {
            return refusal(error.what());
        }
        if (version_asked()) {
            print_version(alone);
            return {};
        }
        return chosen_ ? chosen_ : refusal("no command is given" + help_hint());
    }

private:
    /// Thrown once the ranks know each other, so that it is printed once.
    static Command refusal(const std::string& message) {
        return [message](Communicator&) { throw InputError(message); };
    }

    template <class Options>
    void add(const std::string& name, void (*command)(const Options&, Communicator&),
             const std::string& help) {
        const auto options = std::make_shared<Options>();
        CLI::App& app = *app_.add_subcommand(name, help);
        add_flags(app, *options);
        add_common_flags(app);
        app.callback([this, options, command] {
            options->json = given("--json");
            chosen_ = [options, command](Communicator& world) { command(*options, world); };
        });
    }

    static void add_common_flags(CLI::App& app) {
        app.add_flag("--json")
            ->description("Print one JSON document on stdout")
            ->disable_flag_override();
        app.add_flag("--version")
            ->description("Print the version and the commit")
            ->disable_flag_override();
    }

    /// Before or after the command's name.
    bool given(const std::string& flag) const {
        const auto commands = app_.get_subcommands();
        return app_.count(flag) > 0 || (!commands.empty() && commands.front()->count(flag) > 0);
    }

    bool version_asked() const { return given("--version"); }

    std::string help_hint() const {
        const auto commands = app_.get_subcommands();
        const std::string name = commands.empty() ? "" : commands.front()->get_name() + " ";
        return "\n  See `pfhmc " + name + "--help`.";
    }

    void print_version(const Communicator& alone) const {
        const Printer printer(given("--json"), alone);
        printer.text(std::string("pfhmc ") + version() + " (commit " + commit() + ")\n");
        printer.document({{"version", version()}, {"commit", commit()}});
    }

    CLI::App app_{"Hybrid Monte Carlo for Wilson quarks with polynomial and mass filters", "pfhmc"};
    Command chosen_;
};

struct Failure {
    int status;
    const char* message;  ///< lives as long as the exception
};

/// Describes the exception that is being handled. It needs no memory from the heap.
Failure current_failure() noexcept {
    try {
        throw;
    } catch (const InputError& error) {
        return {2, error.what()};
    } catch (const std::bad_alloc&) {
        return {1, "out of memory"};
    } catch (const std::exception& error) {
        return {1, error.what()};
    } catch (...) {
        return {1, "an exception of an unknown kind"};
    }
}

/// For an exception that cannot reach main's catch: one that leaves a destructor or a thread, or
/// that finds no memory to be thrown in. This may be any thread, so MPI is left alone, and the
/// launcher or machine.timeout ends the other ranks.
[[noreturn]] void exit_on_lost_exception() {
    Failure failure{1, errno == ENOMEM ? "out of memory" : "a failure that could not be handled"};
    if (std::current_exception()) failure = current_failure();
    std::fprintf(stderr, "error: %s\n", failure.message);
    std::_Exit(failure.status);
}

}  // namespace
}  // namespace pfhmc

int main(int argc, char** argv) {
    std::set_terminate(pfhmc::exit_on_lost_exception);

    // A closed pipe or a limit on file size then fails the write, and that is reported.
    std::signal(SIGPIPE, SIG_IGN);
    std::signal(SIGXFSZ, SIG_IGN);

    std::unique_ptr<pfhmc::Communicator> world = pfhmc::Communicator::single();
    try {
        if (const pfhmc::Command command = pfhmc::CommandLine().parse(argc, argv, *world)) {
            world = pfhmc::Communicator::start();
            command(*world);
        }
    } catch (...) {
        const pfhmc::Failure failure = pfhmc::current_failure();
        world->fail(failure.status, failure.message);
    }
    return 0;
}
