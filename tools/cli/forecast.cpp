// pfhmc forecast
#include <fmt/format.h>

#include <nlohmann/json.hpp>
#include <set>

#include "host/advice/advice.hpp"
#include "host/config/ensemble.hpp"
#include "host/io/collective.hpp"
#include "host/io/file.hpp"
#include "host/tune/chooser.hpp"
#include "tools/cli/backend_notice.hpp"
#include "tools/cli/commands.hpp"

namespace pfhmc {
namespace {

std::vector<Config> load_rivals(const ForecastOptions& options, Communicator& world) {
    std::vector<Config> configs;
    for (const std::filesystem::path& file : options.files) {
        const Config& config = configs.emplace_back(
            load_config({file, options.config.overrides, options.config.backend}, world));
        const std::string differences = action_differences(configs[0], config);
        if (differences.empty()) continue;
        throw InputError(fmt::format("{} (there) and {} (here) are not of one action:{}",
                                     options.files[0].string(), file.string(), differences));
    }
    configs[0].hmc.start = StartKind::File;
    configs[0].hmc.start_file = options.field;
    configs[0].hmc.extends_start = false;
    return configs;
}

void check_outputs(const std::filesystem::path& folder,
                   const std::vector<std::filesystem::path>& files) {
    std::set<std::filesystem::path> names;
    for (const std::filesystem::path& file : files) {
        if (!names.insert(file.filename()).second)
            throw InputError("--output: two configs are called " + file.filename().string());
        if (std::filesystem::exists(folder / file.filename()))
            throw InputError("--output: " + (folder / file.filename()).string() + " exists");
    }
    std::filesystem::create_directories(folder);
}

}  // namespace

void command_forecast(const ForecastOptions& options, Communicator& world) {
    TuneRequest request = options.request;
    if (options.time_limit) request.time_limit = parse_time_limit(*options.time_limit);
    const std::vector<Config> configs = load_rivals(options, world);
    if (options.output) on_root(world, [&] { check_outputs(*options.output, options.files); });
    const Printer printer(options.json, world);
    announce_fallback(configs[0].machine.backend, printer, world);
    const std::vector<Outlook> outlooks = compare_configs(
        configs, request, world, [&](const std::string& line) { printer.note(line); });

    std::string text = fmt::format("{:<24} {:>10} {:>8} {:>10}  terms\n", "config", "acceptance",
                                   "cost", "MB a site");
    Json rows = Json::array();
    for (std::size_t k = 0; k < outlooks.size(); ++k) {
        const Outlook& outlook = outlooks[k];
        const std::filesystem::path name = options.files[k].filename();
        const double acceptance = acceptance_at(outlook.forecast.variance);
        const Price cost = 1 / std::max(acceptance, 1e-9) * outlook.forecast.price;
        text += fmt::format("{:<24} {:10.2f} {:8.0f} {:10.2f}  {}\n", name.string(), acceptance,
                            cost.n_mat, cost.bytes / 2e6, describe_terms(outlook.config));
        rows.push_back({{"config", options.files[k].string()},
                        {"acceptance", acceptance},
                        {"n_mat", outlook.forecast.price.n_mat},
                        {"cost", cost.n_mat},
                        {"bytes_per_site", cost.bytes / 2},
                        {"terms", describe_terms(outlook.config)}});
        if (!options.output) continue;
        on_root(world, [&] {
            replace_text_file(*options.output / name,
                              short_config(outlook.config, "From pfhmc forecast."));
        });
    }
    printer.text(text);
    printer.document({{"field", options.field.string()}, {"configs", rows}});
}

}  // namespace pfhmc
