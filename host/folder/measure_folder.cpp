#include "host/folder/measure_folder.hpp"

#include <fmt/format.h>

#include <chrono>
#include <utility>

#include "host/config/ensemble.hpp"
#include "host/config/label.hpp"
#include "host/config/limits.hpp"
#include "host/folder/folder_files.hpp"
#include "host/folder/stored_json.hpp"
#include "host/io/collective.hpp"

namespace pfhmc {
namespace {

namespace fs = std::filesystem;

constexpr const char* measure_format = "pfhmc-measure";
constexpr int measure_version = 1;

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

std::string wrong_crc_text(const fs::path& folder) {
    return (folder / measure_record_name).string() +
           " is damaged: its crc32 is wrong. If you edited it, remove that key.";
}

MeasuredEnsemble ensemble_in(const Json& record, const fs::path& folder) {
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

void refuse_other_measurements(const fs::path& folder, const Json& there, const Json& here) {
    std::string differences;
    try {
        differences = identity_differences(
            with_later_keys(there.at("settings"), measurement_identity), here.at("settings"));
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
    MeasuredEnsemble ensemble = ensemble_in(record, folder);
    if (has_wrong_crc(record)) ensemble.warnings.push_back(wrong_crc_text(folder));
    try {
        read_measure_journal(folder / measurements_name, [](const Json&) {});
    } catch (const InputError& error) {
        ensemble.warnings.emplace_back(error.what());
    }
    return ensemble;
}

std::string stamped_path(const fs::path& file) {
    const Json path = fs::absolute(file).lexically_normal().string();
    return Json::parse(json_text(path)).get<std::string>();
}

FileStamp stamp_of(const fs::path& file, Communicator& world) {
    const Json stamp = Json::parse(text_from_root(world, [&] {
        using std::chrono::nanoseconds;
        std::error_code error;
        const auto written = fs::last_write_time(file, error);
        if (error) throw InputError("cannot examine " + file.string() + ": " + error.message());
        const auto time = std::chrono::file_clock::to_sys(written).time_since_epoch();
        return json_text(
            {stamped_path(file), std::chrono::duration_cast<nanoseconds>(time).count()});
    }));
    return {stamp[0].get<std::string>(), stamp[1].get<std::int64_t>()};
}

MeasureFolder::MeasureFolder(fs::path folder, const Config& config, const FieldLabel& label,
                             GuardedJournal::Warn warn, Communicator& world)
    : folder_(std::move(folder)), world_(world), warn_(std::move(warn)) {
    const std::optional<Config> action = parse_action(label.action);
    record_ = {{"format", measure_format},
               {"version", measure_version},
               {"measurements_version", measurements_version},
               {"ensemble", label.ensemble},
               {"action", action ? action_json(*action) : Json()},
               {"seed", label.seed ? Json(*label.seed) : Json()},
               {"settings", measurement_identity(config)}};
    const Json found = Json::parse(text_from_root(world, [&] { return open(); }));
    for (const Json& line : found.at("lines")) remember(line);
    if (!found.at("seed").is_null()) seed_ = found.at("seed").get<std::uint64_t>();
}

/// Local. Returns JSON: the seed, and what remember() needs of each line.
std::string MeasureFolder::open() {
    lock_.emplace(folder_);
    const fs::path path = folder_ / measurements_name;
    const bool has_record = fs::exists(folder_ / measure_record_name);
    if (fs::exists(folder_ / run_record_name) || fs::exists(folder_ / history_name)) {
        throw InputError(folder_.string() +
                         " holds files of a run. Give a new folder with --output.");
    }
    if (size_or_zero(path) > 0 && !has_record) {
        throw InputError(
            fmt::format("{} has no {} to say what its {} holds. Restore it, or give a new folder "
                        "with --output.",
                        folder_.string(), measure_record_name, measurements_name));
    }
    Json lines = Json::array();
    const Json there = has_record ? read_measure_record(folder_) : Json();
    if (has_wrong_crc(there)) throw InputError(wrong_crc_text(folder_));
    const MeasureJournal journal = read_measure_journal(path, [&](const Json& line) {
        lines.push_back({{"trajectory", line.at("trajectory").get<std::int64_t>()},
                         {"file", line.at("file").get<std::string>()},
                         {"modified", line.at("modified").get<std::int64_t>()},
                         {"plaquette", line.at("plaquette").get<double>()},
                         {"link_trace", line.at("link_trace").get<double>()}});
        if (line.contains("failed")) lines.back()["failed"] = true;
    });
    if (journal.torn_bytes > 0) {
        warn_(fmt::format("{} ends in {} bytes that are no whole line, and are dropped",
                          path.string(), journal.torn_bytes));
    } else if (has_record && lines.empty()) {
        warn_(path.string() + " is missing or empty, so the folder is begun again");
    }
    Json seed = record_.at("seed");
    if (!lines.empty()) {
        refuse_other_measurements(folder_, there, record_);
        const std::optional<std::uint64_t> first = ensemble_in(there, folder_).label.seed;
        seed = first ? Json(*first) : Json();
        journal_.emplace(path, journal, warn_);
        record_text_ = read_text_file(folder_ / measure_record_name, config_limits::file_bytes);
    }
    return json_text({{"seed", seed}, {"lines", lines}});
}

/// Local.
void MeasureFolder::guard_lock_and_record() {
    if (lock_) lock_->keep();
    if (journal_) keep_text_file(folder_ / measure_record_name, record_text_, warn_);
}

void MeasureFolder::remember(const Json& line) {
    const auto number = line.at("trajectory").get<std::int64_t>();
    const FileStamp stamp{line.at("file").get<std::string>(),
                          line.at("modified").get<std::int64_t>()};
    done_[number] = {stamp, line.at("plaquette").get<double>(), line.at("link_trace").get<double>(),
                     line.contains("failed")};
    numbers_[{stamp.path, stamp.modified}] = number;
}

std::optional<std::int64_t> MeasureFolder::number_of(const FileStamp& stamp) const {
    const auto found = numbers_.find({stamp.path, stamp.modified});
    return found == numbers_.end() ? std::nullopt : std::optional(found->second);
}

void MeasureFolder::apply_weights(const std::set<std::int64_t>& numbers) {
    on_root(world_, [&] {
        if (!journal_) return;
        guard_lock_and_record();
        journal_->edit([&](Json& line) {
            if (!line.contains("weight") || line.value("weight_applies", false) ||
                !numbers.contains(line.at("trajectory").get<std::int64_t>()))
                return false;
            line["weight_applies"] = true;
            return true;
        });
    });
}

void MeasureFolder::append(const FileStamp& stamp, Json line) {
    line["file"] = stamp.path;
    line["modified"] = stamp.modified;
    on_root(world_, [&] {
        guard_lock_and_record();
        // A folder in which nothing was measured takes any settings, so that they can be corrected.
        if (!journal_) {
            record_text_ = json_text(with_crc(record_), 2) + '\n';
            replace_text_file(folder_ / measure_record_name, record_text_);
            journal_.emplace(folder_ / measurements_name, MeasureJournal{}, warn_);
        }
        if (!done_.contains(line.at("trajectory").get<std::int64_t>()))
            return journal_->append(line);
        journal_->edit([&](Json& earlier) {
            if (earlier.at("trajectory") != line.at("trajectory")) return false;
            earlier = line;
            return true;
        });
    });
    remember(line);
}

}  // namespace pfhmc
