#include <fmt/format.h>

#include <nlohmann/json.hpp>

#include "host/config/names.hpp"
#include "host/io/gauge_file.hpp"
#include "host/measure/benchmark.hpp"
#include "host/measure/solve_benchmark.hpp"
#include "host/planning/machine_speeds.hpp"
#include "kernels/errors.hpp"
#include "kernels/layout/decomposition.hpp"
#include "tools/cli/backend_notice.hpp"
#include "tools/cli/commands.hpp"

namespace pfhmc {
namespace {

/// Those that the flag names, or else `all`.
template <class Enum>
std::vector<Enum> chosen_by(const char* flag, const std::vector<std::string>& words,
                            std::span<const std::string_view> names, std::vector<Enum> all) {
    if (!words.empty()) all.clear();
    try {
        for (const std::string& word : words) {
            all.push_back(static_cast<Enum>(config_names::index_of(word, names)));
        }
    } catch (const InputError& error) {
        throw InputError(fmt::format("{}: {}", flag, error.what()));
    }
    return all;
}

std::vector<SolverMethod> methods_to_time(const BenchOptions& options, const Config& config,
                                          const Printer& printer, int ranks) {
    std::vector all{SolverMethod::Cg, SolverMethod::BiCgStab};
    try {
        choose_grid(config.lattice, ranks, config.machine.grid,
                    settle_shape(config.lattice, {config.solver.block, config.solver.vectors}));
        all.push_back(SolverMethod::Multigrid);
    } catch (const InputError& error) {
        if (options.methods.empty()) printer.note(fmt::format("no multigrid: {}", error.what()));
    }
    return chosen_by("--method", options.methods, config_names::methods, all);
}

void bench_solves(const BenchOptions& options, Config config, const Printer& printer,
                  Communicator& world) {
    const double kappa = options.kappa > 0 ? options.kappa : default_measured_kappa(config);
    if (kappa == 0) throw InputError("--field needs --kappa, or a --config with a quark");
    if (kappa > 0.25) throw InputError(fmt::format("--kappa: {} is above 0.25", kappa));
    config.hmc.start_file = *options.field;
    const auto known = options.config ? std::optional(config.lattice) : std::nullopt;
    config.lattice = inspect_gauge_file(*options.field, known, world).lattice;
    const auto precisions = chosen_by<SolverPrecision>(
        "--precision", options.precisions, config_names::solver_precisions,
        {SolverPrecision::Double, SolverPrecision::Mixed, SolverPrecision::Half});
    const std::vector<SolverMethod> methods =
        methods_to_time(options, config, printer, world.size());

    const double mu = measured_quark(config, config.measure.request).mu;
    printer.text(
        fmt::format("M x = noise to 1e-8 on {}, κ = {}{}\n{:<10} {:<9} {:>10} {:>9} {:>9}\n",
                    to_string(config.lattice), kappa, mu != 0 ? fmt::format(", μ = {}", mu) : "",
                    "method", "precision", "iterations", "seconds", "set-up"));
    Json solves = Json::array();
    SolveTiming timing;
    for (const SolverMethod method : methods) {
        for (const SolverPrecision precision : precisions) {
            config.solver.method = method;
            config.solver.precision = precision;
            timing = time_solve(config, kappa, world);
            const std::string name =
                config_names::name_of(precision, config_names::solver_precisions);
            printer.text(fmt::format("{:<10} {:<9} {:10} {:9.3f} {:9.3f}\n", method_name(method),
                                     name, timing.iterations, timing.seconds,
                                     timing.setup_seconds));
            solves.push_back({{"method", method_name(method)},
                              {"precision", name},
                              {"iterations", timing.iterations},
                              {"seconds", timing.seconds},
                              {"setup_seconds", timing.setup_seconds},
                              {"residual", timing.residual},
                              {"n_mat", timing.n_mat},
                              {"coarse_hops", timing.coarse_hops},
                              {"coarse_share", timing.coarse_share},
                              {"bytes_per_site", timing.bytes_per_site}});
        }
    }
    printer.document({{"lattice", config.lattice},
                      {"backend", timing.backend},
                      {"hardware", timing.hardware},
                      {"ranks", world.size()},
                      {"grid", timing.grid},
                      {"kappa", kappa},
                      {"mu", mu},
                      {"solves", solves}});
}

void bench_kernels(const BenchOptions& options, const Config& config, const Printer& printer,
                   Communicator& world) {
    const BenchmarkResult result = run_benchmark(config, options.seconds, world);

    std::string text =
        fmt::format("{} on {} × {}\nstreaming: {:.1f} GB/s\n\n", to_string(config.lattice),
                    world.size(), result.hardware, result.bandwidth_gbs);
    text += fmt::format("{:<28} {:>10} {:>9} {:>8} {:>13}\n", "kernel", "ms", "GFlop/s", "GB/s",
                        "of bandwidth");
    for (const ProfileEntry& kernel : result.kernels) {
        const double gflops = 1e-9 * kernel.flops / kernel.seconds;
        const double gbs = 1e-9 * kernel.bytes / kernel.seconds;
        const double share = gbs / result.bandwidth_gbs;
        text += fmt::format("{:<28} {:10.3f} {:9.1f} {:8.1f} {:12.0f}%\n", kernel.name,
                            1000 * kernel.seconds, gflops, gbs, 100 * share);
    }
    text += fmt::format(
        "\nCG iteration: {:.3f} ms half, {:.3f} ms mixed, {:.3f} ms double\n"
        "BiCGstab iteration: {:.3f} ms half, {:.3f} ms mixed\n",
        result.cg_half_ms, result.cg_mixed_ms, result.cg_double_ms, result.bicgstab_half_ms,
        result.bicgstab_mixed_ms);

    printer.text(text);
    printer.document(benchmark_json(result, config.lattice, world.size()));
}

}  // namespace

void command_bench(const BenchOptions& options, Communicator& world) {
    const bool asks_for_solves =
        options.kappa > 0 || !options.methods.empty() || !options.precisions.empty();
    if (asks_for_solves && !options.field) {
        throw InputError("--kappa, --method and --precision are for the solves of --field");
    }
    Config config;
    config.lattice = options.lattice;
    if (options.config) config = load_config({*options.config, {}, {}}, world, ConfigUse::Measure);
    if (options.backend != Backend::Auto) config.machine.backend = options.backend;
    if (options.grid) config.machine.grid = options.grid;
    const Printer printer(options.json, world);
    announce_fallback(config.machine.backend, printer, world);
    if (options.field) return bench_solves(options, config, printer, world);
    bench_kernels(options, config, printer, world);
}

}  // namespace pfhmc
