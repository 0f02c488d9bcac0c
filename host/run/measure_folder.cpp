#include "host/run/measure_folder.hpp"

#include <fmt/format.h>

#include <chrono>
#include <utility>

#include "host/config/label.hpp"
#include "host/config/limits.hpp"
#include "host/io/collective.hpp"
#include "host/run/ensemble.hpp"
#include "host/run/folder_files.hpp"
#include "host/run/journal.hpp"
#include "host/run/stored_json.hpp"

namespace pfhmc {
namespace {

namespace fs = std::filesystem;

constexpr const char* measure_format = "pfhmc-measure";
constexpr int measure_version = 1;

/// All that a result depends on beside the field. β is 0 where no config gave an action.
Json measure_settings(const Config& config) {
    const MeasureRequest& request = config.measure.request;
    Json settings = action_identity(config);
    settings["measure"] = {{"kappa", request.kappa},
                           {"spectrum", request.spectrum},
                           {"pion", request.pion},
                           {"flow", request.flow},
                           {"flow_step", request.flow_step},
                           {"source_time", request.source_time},
                           {"wall_sources", request.wall_sources},
                           {"reweighting", request.reweighting}};
    return settings;
}

Json read_measure_record(const fs::path& folder) {
    const fs::path path = folder / measure_record_name;
    try {
        Json record = Json::parse(read_text_file(path, config_limits::file_bytes));
        if (record.at("format") == measure_format) {
            refuse_newer_version(record, "version", measure_version, path);
            refuse_newer_version(record, "measurements_version", measurements_version, path);
            return record;
        }
    } catch (const FileError& error) {
        throw InputError(error.what());
    } catch (const Json::exception& error) {
        throw InputError(fmt::format("{} is damaged: {}", path.string(), error.what()));
    }
    throw InputError(path.string() + " is no record of `pfhmc measure`");
}

void refuse_other_measurements(const fs::path& folder, const Json& here) {
    const Json there = read_measure_record(folder);
    std::string differences;
    try {
        differences = identity_differences(there.at("settings"), here.at("settings"));
        const std::optional<Config> theirs = parse_action(json_text(there.at("action")));
        const std::optional<Config> ours = parse_action(json_text(here.at("action")));
        if (differences.empty() && theirs && ours) differences = action_differences(*theirs, *ours);
    } catch (const Json::exception&) {
        throw InputError((folder / measure_record_name).string() + " is damaged");
    }
    if (differences.empty()) return;
    throw InputError(
        fmt::format("{} holds other measurements:{}\n  Give a new folder with --output.",
                    folder.string(), differences));
}

}  // namespace

MeasuredEnsemble read_measured_ensemble(const fs::path& folder) {
    const Json record = read_measure_record(folder);
    try {
        MeasuredEnsemble ensemble;
        record.at("settings").at("lattice").get_to(ensemble.lattice);
        ensemble.open = record.at("settings").at("time_boundary") == "open";
        ensemble.settings = json_text(record.at("settings"));
        record.at("ensemble").get_to(ensemble.label.ensemble);
        if (!record.at("action").is_null()) ensemble.label.action = json_text(record.at("action"));
        if (!record.at("seed").is_null())
            ensemble.label.seed = record.at("seed").get<std::uint64_t>();
        return ensemble;
    } catch (const Json::exception&) {
        throw InputError((folder / measure_record_name).string() + " is damaged");
    }
}

FileStamp stamp_of(const fs::path& file, Communicator& world) {
    const Json stamp = Json::parse(text_from_root(world, [&] {
        using std::chrono::nanoseconds;
        const auto time = std::chrono::file_clock::to_sys(fs::last_write_time(file));
        return json_text(
            {fs::absolute(file).lexically_normal().string(),
             std::chrono::duration_cast<nanoseconds>(time.time_since_epoch()).count()});
    }));
    return {stamp[0].get<std::string>(), stamp[1].get<std::int64_t>()};
}

MeasureFolder::MeasureFolder(fs::path folder, const Config& config, const FieldLabel& label,
                             Communicator& world)
    : folder_(std::move(folder)), world_(world) {
    const std::optional<Config> action = parse_action(label.action);
    record_ = {{"format", measure_format},
               {"version", measure_version},
               {"measurements_version", measurements_version},
               {"ensemble", label.ensemble},
               {"action", action ? action_json(*action) : Json()},
               {"seed", label.seed ? Json(*label.seed) : Json()},
               {"settings", measure_settings(config)}};
    const Json lines = Json::parse(text_from_root(world, [&] { return open(); }));
    for (const Json& line : lines) remember(line);
}

/// Local. Returns a JSON list with what remember() needs of each line.
std::string MeasureFolder::open() {
    lock_.emplace(folder_);
    const fs::path path = folder_ / measurements_name;
    const bool has_record = fs::exists(folder_ / measure_record_name);
    const bool is_begun = size_or_zero(path) > 0;
    if (fs::exists(folder_ / run_record_name) || fs::exists(folder_ / history_name) ||
        (is_begun && !has_record)) {
        throw InputError(folder_.string() +
                         " holds files of a run. Give a new folder with --output.");
    }
    if (has_record) read_measure_record(folder_);
    if (is_begun) refuse_other_measurements(folder_, record_);

    Json lines = Json::array();
    JournalStart whole;
    for_each_line(path, [&](std::string_view text) {
        try {
            const Json line = Json::parse(text);
            lines.push_back({{"trajectory", line.at("trajectory").get<std::int64_t>()},
                             {"file", line.at("file").get<std::string>()},
                             {"modified", line.at("modified").get<std::int64_t>()},
                             {"plaquette", line.at("plaquette").get<double>()}});
        } catch (const Json::exception&) {
            throw InputError(
                fmt::format("{}: line {} is damaged. Remove it to measure its file again.",
                            path.string(), lines.size() + 1));
        }
        whole.bytes += text.size();
        return true;
    });
    if (is_begun) journal_ = open_journal(path, whole);
    return json_text(lines);
}

void MeasureFolder::remember(const Json& line) {
    done_[line.at("trajectory").get<std::int64_t>()] = {
        {line.at("file").get<std::string>(), line.at("modified").get<std::int64_t>()},
        line.at("plaquette").get<double>()};
}

const MeasureFolder::Done* MeasureFolder::find(std::int64_t trajectory) const {
    const auto found = done_.find(trajectory);
    return found == done_.end() ? nullptr : &found->second;
}

std::int64_t MeasureFolder::number_in_order(const FileStamp& stamp) const {
    const fs::path name = fs::path(stamp.path).filename();
    for (const auto& [trajectory, done] : done_) {
        if (fs::path(done.stamp.path).filename() == name) return trajectory;
    }
    return done_.empty() ? 1 : done_.rbegin()->first + 1;
}

void MeasureFolder::append(const FileStamp& stamp, Json line) {
    line["file"] = stamp.path;
    line["modified"] = stamp.modified;
    on_root(world_, [&] {
        const std::string text = checked_line(line, line.at("trajectory").get<std::int64_t>());
        // A folder in which nothing was measured takes any settings, so that they can be corrected.
        if (!journal_) {
            replace_text_file(folder_ / measure_record_name, json_text(record_, 2) + '\n');
            journal_ = open_journal(folder_ / measurements_name, {});
        }
        journal_->append(text);
        journal_->sync();
    });
    remember(line);
}

}  // namespace pfhmc
