#include <fmt/format.h>

#include <nlohmann/json.hpp>

#include "host/action/term_plan.hpp"
#include "host/advice/idle_keys.hpp"
#include "host/config/choices.hpp"
#include "host/config/names.hpp"
#include "host/folder/checkpoint_state.hpp"
#include "host/io/collective.hpp"
#include "host/io/file.hpp"
#include "host/io/gauge_file.hpp"
#include "tools/cli/backend_notice.hpp"
#include "tools/cli/commands.hpp"

namespace pfhmc {
namespace {

/// The newest checkpoint of the config's own chain, or else its start file.
std::filesystem::path field_to_tune_on(const Config& config, Communicator& world) {
    const std::filesystem::path& folder = config.output.directory;
    const bool has_file = config.hmc.start == StartKind::File;
    std::filesystem::path newest = newest_checkpoint(folder, world);
    if (!newest.empty()) {
        const std::string record = inspect_gauge_file(newest, std::nullopt, world).checkpoint;
        try {
            if (parse_checkpoint(record, config, newest)) return newest;
        } catch (const OtherChain& other) {
            if (!has_file) {
                throw InputError(
                    other.finding +
                    "\n  Name the chain to tune on in output.directory, or a field in hmc.start.");
            }
        } catch (const InputError&) {
            if (!has_file) throw;
        }
    }
    if (has_file) return config.hmc.start_file;
    throw InputError(
        fmt::format("tuning needs a thermalized field, but hmc.start names no file and "
                    "{} holds no chain: run the config first",
                    folder.string()));
}

Json uncertain_json(const Uncertain& number) {
    return {{"value", number.value}, {"error", number.error}};
}

Json terms_json(const Tuning& tuning) {
    const std::vector<TermPlan> plans = plan_terms(tuning.config);
    const std::vector<int> evaluations =
        force_evaluations(schedule_of(plans, tuning.config.hmc.length));
    Json terms = Json::array();
    for (std::size_t k = 0; k < plans.size(); ++k) {
        const TermConfig& settings = plans[k].config;
        const TermSurvey& term = tuning.terms[k];
        const Price price = term.overhead + evaluations[k] * term.force;
        terms.push_back({{"name", plans[k].name},
                         {"scheme", scheme_name(settings.integration.scheme)},
                         {"steps", settings.integration.steps},
                         {"force_avg", term.force_avg},
                         {"force_max", term.force_max},
                         {"frequency", tuning.frequencies[k]},
                         {"top_frequency", term.top_frequency},
                         {"n_mat", price.n_mat},
                         {"seconds", price.seconds}});
        if (k == 0) continue;
        terms.back()["method"] = method_name(settings.solver.method);
        terms.back()["force_tolerance"] = settings.solver.force_tolerance;
    }
    return terms;
}

std::string tuning_text(const Tuning& tuning, const Json& terms) {
    std::string text = fmt::format("{:<26} {:<14} {:>5} {:>9} {:>9} {:>8} {:>9}  solver\n", "term",
                                   "scheme", "steps", "force", "largest", "n_mat", "seconds");
    for (const Json& term : terms) {
        const auto word = [&](const char* key) { return term.at(key).get<std::string>(); };
        const auto number = [&](const char* key) { return term.at(key).get<double>(); };
        text += fmt::format("{:<26} {:<14} {:5.0f} {:9.3g} {:9.3g} {:8.0f} {:9.3g}", word("name"),
                            word("scheme"), number("steps"), number("force_avg"),
                            number("force_max"), number("n_mat"), number("seconds"));
        if (term.contains("method")) {
            text += fmt::format("  {} to {:g}", word("method"), number("force_tolerance"));
        }
        text += '\n';
    }
    text += fmt::format("\npredicted acceptance          {:.2f} ± {:.2f}\n",
                        tuning.acceptance.value, tuning.acceptance.error);
    text += fmt::format("for each accepted trajectory  {:.0f} ± {:.0f} n_mat, {:.3g} ± {:.2g} s\n",
                        tuning.n_mat.value, tuning.n_mat.error, tuning.seconds.value,
                        tuning.seconds.error);
    text += "ΔH of the trials             ";
    for (const TrajectoryRecord& trial : tuning.trials) text += fmt::format(" {:+.2f}", trial.dH);
    return text + fmt::format("{}\ntuning took {:.3g} s, as long as {:.0f} trajectories\n",
                              tuning.trials.empty() ? " none" : "", tuning.spent.seconds,
                              tuning.spent_trajectories);
}

}  // namespace

void command_tune(const TuneOptions& options, Communicator& world) {
    TuneRequest request = options.request;
    if (options.time_limit) request.time_limit = parse_time_limit(*options.time_limit);
    if (request.goal.acceptance &&
        (*request.goal.acceptance < 0.3 || *request.goal.acceptance > 0.99)) {
        throw InputError("--acceptance must lie between 0.3 and 0.99");
    }
    const Config given = load_config(options.config, world);
    if (given.hmc.has_open_length) {
        throw InputError(
            R"(hmc.length: only a run can choose "auto". Give a number, or tune its frozen.json)");
    }
    on_root(world, [&] { check_destination(options.output, options.force); });
    Config config = given;
    config.hmc.start_file = field_to_tune_on(given, world);
    config.hmc.start = StartKind::File;

    const Printer printer(options.json, world);
    announce_fallback(config.machine.backend, printer, world);
    printer.note("tuning on " + config.hmc.start_file.string());
    Tuning tuning =
        tune(config, request, world, [&](const std::string& line) { printer.note(line); });
    tuning.config.hmc = frozen(given).hmc;
    on_root(world, [&] {
        replace_text_file(options.output, reusable_config(without_idle_choices(tuning.config)));
    });

    for (const PinWarning& pin : tuning.pins) printer.warn(pin.text);
    if (!tuning.confirmed) {
        printer.warn(
            "real trajectories have not confirmed this choice, for lack of time or because "
            "their ΔH stayed too large: watch the acceptance of the run");
    }
    const std::optional<double> wanted = request.goal.acceptance;
    if (wanted && tuning.acceptance.value + 2 * tuning.acceptance.error < *wanted) {
        printer.warn(fmt::format("the acceptance will fall short of {}", *wanted));
    }
    const Json terms = terms_json(tuning);
    printer.text(tuning_text(tuning, terms) + "wrote " + options.output.string() + "\n");
    Json spectra = Json::array();
    for (const Spectrum& ends : tuning.spectra) {
        spectra.push_back({{"lambda_min", ends.lambda_min}, {"lambda_max", ends.lambda_max}});
    }
    Json trials = Json::array();
    for (const TrajectoryRecord& trial : tuning.trials) {
        trials.push_back({{"dH", trial.dH}, {"n_mat", trial.n_mat}, {"seconds", trial.seconds}});
    }
    printer.document({{"output", options.output.string()},
                      {"field", config.hmc.start_file.string()},
                      {"spectra", spectra},
                      {"terms", terms},
                      {"acceptance", uncertain_json(tuning.acceptance)},
                      {"cost", uncertain_json(tuning.n_mat)},
                      {"seconds_per_accepted", uncertain_json(tuning.seconds)},
                      {"trials", trials},
                      {"confirmed", tuning.confirmed},
                      {"spent",
                       {{"seconds", tuning.spent.seconds},
                        {"n_mat", tuning.spent.n_mat},
                        {"trajectories", tuning.spent_trajectories}}}});
}

}  // namespace pfhmc
