// pfhmc measure
#include <fmt/format.h>

#include <nlohmann/json.hpp>

#include "host/config/ensemble.hpp"
#include "host/config/label.hpp"
#include "tools/cli/measure_files.hpp"
#include "tools/cli/measure_output.hpp"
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

void print_measurements(const MeasureOptions& options, Communicator& world) {
    FieldMeasurer measurer(options, world);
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
    if (options.output) return fill_folder(options, *options.output, world);
    print_measurements(options, world);
}

}  // namespace pfhmc
