// pfhmc measure
#include <fmt/format.h>

#include <cmath>
#include <map>
#include <nlohmann/json.hpp>

#include "host/config/label.hpp"
#include "host/run/ensemble.hpp"
#include "host/run/folder_files.hpp"
#include "host/run/measure_folder.hpp"
#include "host/run/stop.hpp"
#include "kernels/errors.hpp"
#include "tools/cli/measure_files.hpp"
#include "tools/cli/measure_report.hpp"

namespace pfhmc {
namespace {

/// A field keeps its plaquette to this when it is rewritten in single precision.
constexpr double same_plaquette = 1e-7;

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

void print_measurements(FieldMeasurer& measurer, const Printer& printer) {
    const bool several = measurer.files().size() > 1;
    Json documents = Json::array();
    for (const FieldFile& file : measurer.files()) {
        measurer.load(file);
        // Files with no number take their place in the list, so that their noise differs.
        const Measurements measurements =
            measurer.measure(file.trajectory.value_or(documents.size()));
        if (several) {
            printer.text(fmt::format("{}file        {}\n", documents.empty() ? "" : "\n",
                                     file.path.string()));
        }
        printer.text(measurements_text(file.info.lattice, measurements, label_text(file)));
        Json& document = documents.emplace_back();
        document = {{"lattice", file.info.lattice}, {"backend", measurer.backend()}};
        document.update(Json(measurements));
        document.update(label_json(file));
    }
    printer.document(several ? Json{{"files", documents}} : documents.front());
}

/// A folder is one stream: one lattice, one action, and one field for each number.
void require_one_stream(const std::vector<FieldFile>& files, bool in_order) {
    std::map<std::int64_t, const FieldFile*> by_number;
    std::optional<Config> first_action;
    for (const FieldFile& file : files) {
        const std::optional<Config> action = parse_action(file.info.label.action);
        if (!first_action) first_action = action;
        if (file.info.lattice != files.front().info.lattice ||
            (action && first_action && !action_differences(*first_action, *action).empty())) {
            throw InputError(file.path.string() +
                             " is of another lattice or action than the files before it. A folder "
                             "holds one ensemble.");
        }
        if (in_order || !file.trajectory) continue;
        const FieldFile& other = *by_number.try_emplace(*file.trajectory, &file).first->second;
        // One seed and number is one field, as in a checkpoint and the saved field beside it. The
        // folder compares their plaquettes.
        const std::optional<std::uint64_t> seed = file.info.label.seed;
        if (other.path == file.path || (seed && seed == other.info.label.seed)) continue;
        // --in-order tells files apart by their names.
        throw InputError(
            fmt::format("{} and {} are both number {}. Give each stream a folder of its own{}.",
                        other.path.string(), file.path.string(), *file.trajectory,
                        other.path.filename() == file.path.filename()
                            ? ""
                            : ", or number the files as they are given with --in-order"));
    }
}

class FolderFiller {
public:
    FolderFiller(const MeasureOptions& options, const std::filesystem::path& directory,
                 FieldMeasurer& measurer, StopMonitor& stop, Communicator& world)
        : options_(options),
          measurer_(measurer),
          stop_(stop),
          world_(world),
          folder_(directory, measurer.config_for(measurer.files().front()),
                  measurer.files().front().info.label, world) {}

    std::int64_t measured = 0;
    std::int64_t skipped = 0;

    /// Measures the file unless the folder has it, or there is a reason to stop.
    StopReason add(const FieldFile& file) {
        const FileStamp stamp = stamp_of(file.path, world_);
        const std::int64_t number = file.trajectory && !options_.in_order
                                        ? *file.trajectory
                                        : folder_.number_in_order(stamp);
        const MeasureFolder::Done* done = folder_.find(number);
        if (done != nullptr && done->stamp == stamp) {
            ++skipped;
            return StopReason::None;
        }
        const StopReason reason =
            stop_.before_trajectory(done != nullptr ? 0 : durations_.longest(0));
        if (reason != StopReason::None) return reason;
        const Stopwatch watch;
        const double plaquette = measurer_.load(file);
        if (done == nullptr) return measure(file, stamp, number, watch);
        if (std::abs(plaquette - done->plaquette) > same_plaquette) {
            throw InputError(fmt::format(
                "the folder's number {} was measured on another field than {}, read from {}. Give "
                "each stream a folder of its own.",
                number, file.path.string(), done->stamp.path));
        }
        ++skipped;
        return StopReason::None;
    }

private:
    StopReason measure(const FieldFile& file, const FileStamp& stamp, std::int64_t number,
                       const Stopwatch& watch) {
        Json line{{"trajectory", number}};
        if (file.info.label.warmup.value_or(false)) line["warmup"] = true;
        try {
            line.update(Json(measurer_.measure(number, [&](double) {
                const StopReason reason = stop_.within_measurement(0);
                if (reason != StopReason::None) throw Abandoned(reason);
            })));
        } catch (const Abandoned& abandoned) {
            return abandoned.reason;
        }
        const double seconds = watch.seconds();
        line["seconds"] = seconds;
        folder_.append(stamp, line);
        durations_.add(seconds);
        ++measured;
        Printer(options_.json, world_)
            .note(fmt::format("{}  number {}  plaquette {:.6f}  {:.2f} s", file.path.string(),
                              number, line.at("plaquette").get<double>(), seconds));
        return StopReason::None;
    }

    const MeasureOptions& options_;
    FieldMeasurer& measurer_;
    StopMonitor& stop_;
    Communicator& world_;
    MeasureFolder folder_;
    RecentDurations durations_;
};

void fill_folder(const MeasureOptions& options, const std::filesystem::path& directory,
                 Communicator& world) {
    catch_stop_signals();
    StopMonitor stop(directory / stop_name, {},
                     options.time_limit ? parse_time_limit(*options.time_limit) : no_time_limit,
                     world);
    FieldMeasurer measurer(options, world);
    require_one_stream(measurer.files(), options.in_order);
    FolderFiller filler(options, directory, measurer, stop, world);
    StopReason stopped = StopReason::None;
    for (const FieldFile& file : measurer.files()) {
        if (stopped == StopReason::None) stopped = filler.add(file);
    }
    const bool complete = stopped == StopReason::None;
    const Printer printer(options.json, world);
    printer.text(fmt::format("{}: {} of {} files ({} new); {}\n", directory.string(),
                             filler.measured + filler.skipped, options.files.size(),
                             filler.measured, stop_text(stopped)));
    printer.document({{"directory", directory.string()},
                      {"measured", filler.measured},
                      {"skipped", filler.skipped},
                      {"complete", complete},
                      {"stopped", complete ? Json() : Json(stop_reason_name(stopped))}});
}

}  // namespace

void command_measure(const MeasureOptions& options, Communicator& world) {
    if (options.output) return fill_folder(options, *options.output, world);
    FieldMeasurer measurer(options, world);
    print_measurements(measurer, Printer(options.json, world));
}

}  // namespace pfhmc
