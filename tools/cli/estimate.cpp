// pfhmc estimate
#include "host/planning/estimate.hpp"

#include <fmt/format.h>

#include <nlohmann/json.hpp>

#include "host/config/limits.hpp"
#include "host/folder/chosen_config.hpp"
#include "host/io/collective.hpp"
#include "host/io/file.hpp"
#include "tools/cli/commands.hpp"

namespace pfhmc {
namespace {

MachineSpeeds speeds_in_file(const std::filesystem::path& file) {
    try {
        return {Json::parse(read_text_file(file, config_limits::file_bytes), nullptr, false),
                file.string()};
    } catch (const RunError& error) {
        throw InputError(fmt::format("--bench: {}", error.what()));
    }
}

/// On one rank's share of the lattice, or on bench's usual lattice if that is smaller.
MachineSpeeds speeds_here(const Config& planned, int ranks, const Printer& printer) {
    constexpr double seconds_for_each_kernel = 0.1;
    Config config;
    config.machine.backend = planned.machine.backend == Backend::Cpu ? Backend::Cpu : Backend::Auto;
    const Extents local = plan_ranks(planned, ranks, Backend::Cpu).local;
    const Extents usual = BenchOptions{}.lattice;
    config.lattice = volume(local) < volume(usual) ? local : usual;
    printer.note(fmt::format("timing this machine on {}; --bench takes another's times",
                             to_string(config.lattice)));
    const BenchmarkResult result =
        run_benchmark(config, seconds_for_each_kernel, *Communicator::single());
    return {benchmark_json(result, config.lattice, 1), "this machine"};
}

Json bracketed_json(const Bracketed& number) {
    return {{"value", number.value}, {"low", number.low}, {"high", number.high}};
}

std::string bracketed_text(const Bracketed& number) {
    const auto rough = [](double x) {
        return x < 1000 ? fmt::format("{:.3g}", x) : fmt::format("{:.0f}", x);
    };
    return fmt::format("{}, between {} and {}", rough(number.value), rough(number.low),
                       rough(number.high));
}

void print_estimate(const RunEstimate& estimate, const PlannedRun& planned,
                    const Printer& printer) {
    std::string text = fmt::format(
        "{} on {} ranks as {}, in {} nodes\n"
        "seconds for a trajectory  {}\nmemory of a rank          {}\n\n"
        "{} independent fields take {:.0f} trajectories, beside the warm-up and measurements\n"
        "node hours                {}\ndisk                      {}\n\n",
        to_string(planned.lattice), planned.ranks, to_string(estimate.grid), estimate.nodes,
        bracketed_text(estimate.seconds_per_trajectory),
        describe_bytes(static_cast<double>(estimate.memory_bytes)), planned.fields,
        estimate.trajectories, bracketed_text(estimate.node_hours),
        describe_bytes(estimate.disk_bytes));
    Json inputs = Json::array();
    for (const auto& [name, value, is_measured, source] : estimate.inputs) {
        const char* kind = is_measured ? "measured" : "assumed";
        text += fmt::format("{:<9} {:<25} {:<9.4g} {}\n", kind, name, value, source);
        inputs.push_back({{"name", name}, {"value", value}, {"kind", kind}, {"source", source}});
    }
    Json terms = Json::array();
    for (const TermPlan& plan : plan_terms(estimate.config))
        terms.push_back({{"name", plan.name}, {"steps", plan.config.integration.steps}});
    for (const std::string& warning : estimate.warnings) printer.warn(warning);
    printer.text(text);
    printer.document({{"lattice", planned.lattice},
                      {"ranks", planned.ranks},
                      {"grid", estimate.grid},
                      {"nodes", estimate.nodes},
                      {"seconds_per_trajectory", bracketed_json(estimate.seconds_per_trajectory)},
                      {"memory_bytes", estimate.memory_bytes},
                      {"n_mat", estimate.n_mat},
                      {"terms", terms},
                      {"fields", planned.fields},
                      {"trajectories", estimate.trajectories},
                      {"node_hours", bracketed_json(estimate.node_hours)},
                      {"disk_bytes", estimate.disk_bytes},
                      {"inputs", inputs},
                      {"warnings", estimate.warnings}});
}

}  // namespace

void command_estimate(const EstimateOptions& options, Communicator& world) {
    const Printer printer(options.json, world);
    on_root(world, [&] {
        const Stream stream = read_stream(options.directory, {options.skip.value_or(0)});
        const Config chosen = read_chosen_config(options.directory);
        const Config larger = on_lattice(chosen, options.lattice);
        const MachineSpeeds speeds = options.bench
                                         ? speeds_in_file(*options.bench)
                                         : speeds_here(larger, options.ranks.value_or(1), printer);
        const PlannedRun planned{
            options.lattice, options.ranks.value_or(speeds.ranks),
            options.ranks_per_node.value_or(speeds.backend == Backend::Cpu ? 1 : 4),
            options.fields};
        print_estimate(estimate_run(stream, chosen, planned, speeds), planned, printer);
    });
}

}  // namespace pfhmc
