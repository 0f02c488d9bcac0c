// pfhmc measure
#include <fmt/format.h>

#include <nlohmann/json.hpp>

#include "host/config/ensemble.hpp"
#include "host/config/label.hpp"
#include "host/folder/folder_files.hpp"
#include "host/run/folder_filler.hpp"
#include "tools/cli/backend_notice.hpp"
#include "tools/cli/measure_flags.hpp"
#include "tools/cli/measure_report.hpp"

namespace pfhmc {
namespace {

Json label_json(const FieldFile& file) {
    const FieldLabel& label = file.info.label;
    const std::optional<Config> action = parse_action(label.action);
    return {{"file", file.path.string()},
            {"trajectory", file.trajectory ? Json(*file.trajectory) : Json()},
            {"warmup", label.warmup ? Json(*label.warmup) : Json()},
            {"ensemble", label.ensemble},
            {"action", action ? action_json(*action) : Json()}};
}

std::string label_text(const FieldFile& file) {
    const FieldLabel& label = file.info.label;
    std::string text;
    if (!label.ensemble.empty()) text += fmt::format("ensemble    {}\n", label.ensemble);
    if (const auto action = parse_action(label.action)) {
        text += fmt::format("action      {}\n", action_text(*action));
    }
    if (file.trajectory) {
        text += fmt::format("trajectory  {}{}\n", *file.trajectory,
                            label.warmup.value_or(false) ? ", of the warm-up" : "");
    }
    return text;
}

FieldMeasurer measurer_for(const MeasureOptions& options, Communicator& world) {
    const Printer printer(options.json, world);
    MeasureJob job = measure_job(options, world);
    job.note = [=](const std::string& line) { printer.note(line); };
    job.warn = [=](const std::string& line) { printer.warn(line); };
    for (const std::string& warning : idle_flag_warnings(options, job.config))
        printer.warn(warning);
    FieldMeasurer measurer(job, world);
    announce_fallback(job.config.machine.backend, printer, world);
    return measurer;
}

void measure_into(const std::filesystem::path& directory, const MeasureOptions& options,
                  Communicator& world) {
    catch_stop_signals();
    StopMonitor stop(directory / stop_name, {},
                     options.time_limit ? parse_time_limit(*options.time_limit) : no_time_limit,
                     world);
    FieldMeasurer measurer = measurer_for(options, world);
    const auto [measured, skipped, stopped] = fill_folder(measurer, directory, stop, world);

    const std::size_t done = measured + skipped;
    const std::size_t bad = measurer.bad_files().size();
    const bool ran_out = stopped == StopReason::None;
    const Printer printer(options.json, world);
    printer.text(
        fmt::format("{}: {} of {} files ({} new){}; {}\n", directory.string(), done,
                    options.files.size(), measured, bad > 0 ? fmt::format(", {} bad", bad) : "",
                    ran_out && !measurer.is_flawless() ? "incomplete" : stop_text(stopped)));
    printer.document({{"directory", directory.string()},
                      {"measured", measured},
                      {"skipped", skipped},
                      {"complete", ran_out && measurer.is_flawless()},
                      {"stopped", ran_out ? Json() : Json(stop_reason_name(stopped))},
                      {"remaining", options.files.size() - done - bad},
                      {"bad_files", measurer.bad_files_json()}});
    measurer.report_flaws();
}

void print_measurements(const MeasureOptions& options, Communicator& world) {
    FieldMeasurer measurer = measurer_for(options, world);
    const Printer printer(options.json, world);
    const bool several = options.files.size() > 1;
    Json documents = Json::array();
    for (const FieldFile& file : measurer.files()) {
        if (!measurer.load(file)) continue;
        const Measurements measurements = measurer.measure(file);
        if (several) {
            printer.text(fmt::format("{}file        {}\n", documents.empty() ? "" : "\n",
                                     file.path.string()));
        }
        std::string label = label_text(file);
        if (measurements.weight) {
            label.insert(
                0, fmt::format("weight applies  {}\n", file.weight_doubt.empty() ? "yes" : "no"));
        }
        printer.text(measurements_text(file.info.lattice, measurements, label));
        Json& document = documents.emplace_back();
        document = {{"lattice", file.info.lattice}, {"backend", measurer.backend()}};
        document.update(FieldMeasurer::result_json(file, measurements));
        document.update(label_json(file));
    }
    printer.document(several ? Json{{"files", documents}, {"bad_files", measurer.bad_files_json()}}
                             : documents.front());
    measurer.report_flaws();
}

}  // namespace

void command_measure(const MeasureOptions& options, Communicator& world) {
    if (options.output) return measure_into(*options.output, options, world);
    print_measurements(options, world);
}

}  // namespace pfhmc
