// pfhmc aim
#include "host/planning/aim.hpp"

#include <fmt/format.h>

#include <nlohmann/json.hpp>

#include "host/analysis/summary.hpp"
#include "host/io/collective.hpp"
#include "host/io/file.hpp"
#include "host/planning/next_config.hpp"
#include "tools/cli/commands.hpp"

namespace pfhmc {
namespace {

std::string with_error_text(const WithError& number) {
    return format_estimate({number.value, Uncertainty{number.error}});
}

Json line_json(const TargetLine& line) {
    Json points = Json::array();
    for (const auto& [ensemble, inverse_kappa, measured] : line.points) {
        points.push_back({{"directory", ensemble},
                          {"inverse_kappa", inverse_kappa},
                          {"value", measured.value},
                          {"error", measured.error}});
    }
    return {{"name", line.target.name},  {"value", line.target.value},
            {"variable", line.variable}, {"wished", line.wished},
            {"quark", line.quark},       {"slope", line.slope},
            {"chi2", line.chi2},         {"degrees_of_freedom", line.degrees_of_freedom},
            {"points", points}};
}

Json aim_json(const Aim& aim) {
    Json document;
    for (const auto& [value, error] : aim.kappas)
        document["quarks"].push_back({{"kappa", {{"value", value}, {"error", error}}}});
    for (const TargetLine& line : aim.lines) document["targets"].push_back(line_json(line));
    document["uses_derivatives"] = aim.uses_derivatives;
    document["extrapolation"] = aim.extrapolation;
    document["warnings"] = aim.warnings;
    return document;
}

std::string aim_text(const Aim& aim) {
    std::string text;
    for (const TargetLine& line : aim.lines) {
        text += fmt::format("{} = {:.6g} is wished\n", line.variable, line.wished);
        for (const TargetLine::Point& point : line.points)
            text += fmt::format("  {:<16} {}\n", with_error_text(point.measured), point.ensemble);
    }
    text += '\n';
    for (std::size_t q = 0; q < aim.kappas.size(); ++q)
        text += fmt::format("quark {}: κ = {}\n", q, with_error_text(aim.kappas[q]));
    return text;
}

}  // namespace

void command_aim(const AimOptions& options, Communicator& world) {
    const Printer printer(options.json, world);
    std::vector<AimTarget> targets;
    StreamOptions folders = options.streams;
    for (const std::string& word : options.targets) {
        std::error_code ignored;
        if (!targets.empty() && std::filesystem::is_directory(word, ignored)) {
            folders.directories.emplace_back(word);
        } else {
            targets.push_back(parse_target(word));
        }
    }
    if (folders.directories.empty()) throw InputError("DIR is required\n  See `pfhmc aim --help`.");
    const AnalysisOptions analysis = options.streams.analysis();
    on_root(world, [&] {
        if (options.output) check_destination(*options.output, options.force);
        const std::vector<Stream> streams = folders.read();
        const Aim aim = aim_at(targets, streams, analysis);
        Json document = aim_json(aim);
        if (const auto& file = options.output) {
            replace_text_file(*file, next_config(aim, streams, *file));
            document["output"] = file->string();
            printer.note("wrote " + file->string());
        }
        for (const std::string& warning : aim.warnings) printer.warn(warning);
        printer.text(aim_text(aim));
        printer.document(document);
    });
}

}  // namespace pfhmc
