#include "host/run/folder_filler.hpp"

#include <fmt/format.h>

#include <cmath>
#include <map>
#include <nlohmann/json.hpp>
#include <set>

#include "host/config/ensemble.hpp"
#include "host/folder/folder_files.hpp"
#include "host/folder/measure_folder.hpp"
#include "host/io/field_name.hpp"
#include "kernels/errors.hpp"

namespace pfhmc {
namespace {

/// The files, but for those whose place in the chain one with a later ".legN" has taken.
std::vector<FieldFile> fields_of_chain(FieldMeasurer& measurer) {
    std::map<std::string, std::int64_t> last_leg;
    for (const FieldFile& file : measurer.files()) {
        const auto [plain, leg] = io::split_leg(file.path.string());
        last_leg[plain] = std::max(last_leg[plain], leg);
    }
    std::vector<FieldFile> files;
    for (const FieldFile& file : measurer.files()) {
        const auto [plain, leg] = io::split_leg(file.path.string());
        if (leg == last_leg[plain]) {
            files.push_back(file);
            continue;
        }
        measurer.warn_once(fmt::format("{} is skipped, since the chain went on from {}.leg{}",
                                       file.path.string(), plain, last_leg[plain]));
    }
    return files;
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
        if (stamped_path(other.path) == stamped_path(file.path) ||
            (seed && seed == other.info.label.seed))
            continue;
        const std::string name = file.path.filename().string();
        const bool are_streams = name == other.path.filename() && io::number_in_file_name(name);
        throw InputError(fmt::format(
            "{} and {} are both number {}. Give each stream a folder of its own{}.",
            other.path.string(), file.path.string(), *file.trajectory,
            are_streams ? "" : ", or number the files as they are given with --in-order"));
    }
}

bool is_same_field(const MeasureFolder::Done& done, const LinkAverages& averages) {
    return std::abs(averages.reported_plaquette() - done.plaquette) <= same_link_average &&
           std::abs(averages.link_trace - done.link_trace) <= same_link_average;
}

class FolderFiller {
public:
    /// `files` is not empty.
    FolderFiller(const std::filesystem::path& directory, const std::vector<FieldFile>& files,
                 FieldMeasurer& measurer, StopMonitor& stop, Communicator& world)
        : job_(measurer.job()),
          directory_(directory),
          files_(files),
          measurer_(measurer),
          stop_(stop),
          world_(world),
          folder_(
              directory, measurer.config_for(files.front()), files.front().info.label,
              [&measurer](const std::string& warning) { measurer.warn_once(warning); }, world) {
        for (const std::filesystem::path& path : job_.files) given_.insert(stamped_path(path));
        compare_seeds();
    }

    FilledFolder fill() {
        StopReason& stopped = filled_.stopped;
        for (const FieldFile& file : files_) {
            if (stopped == StopReason::None) stopped = add(file);
        }
        if (job_.trust_weights) folder_.apply_weights(vouched_);
        return filled_;
    }

private:
    void compare_seeds() {
        std::optional<std::uint64_t> first = folder_.seed();
        for (const FieldFile& file : files_) {
            const std::optional<std::uint64_t> seed = file.info.label.seed;
            if (!first) first = seed;
            if (!seed || !first || seed == first) continue;
            measurer_.warn_once(fmt::format(
                "fields with hmc.seed {} join those with {} in {}, which is taken for one stream "
                "with that seed. Give each replica its own folder",
                *seed, *first, directory_.string()));
        }
    }

    std::optional<std::int64_t> stated_number(const FieldFile& file) const {
        return job_.in_order ? std::nullopt : file.trajectory;
    }

    /// Measures the file unless the folder has all of it, or there is a reason to stop.
    StopReason add(const FieldFile& file) {
        FileStamp stamp;
        try {
            stamp = stamp_of(file.path, world_);
        } catch (const InputError& error) {
            measurer_.leave_out(file.path, error.what());
            return StopReason::None;
        }
        const auto& done = folder_.done();
        const std::optional<std::int64_t> stamped = folder_.number_of(stamp);
        if (stamped && !done.at(*stamped).has_failed) return skip(file, *stamped);

        const std::int64_t number = stamped.value_or(
            stated_number(file).value_or(done.empty() ? 1 : done.rbegin()->first + 1));
        const auto taken = done.find(number);
        const StopReason reason =
            stop_.before_trajectory(taken != done.end() && !stamped ? 0 : durations_.longest(0));
        if (reason != StopReason::None) return reason;
        const Stopwatch watch;
        const std::optional<LinkAverages> averages = measurer_.load(file);
        if (!averages) return StopReason::None;
        const auto known = taken != done.end() && is_same_field(taken->second, *averages)
                               ? number
                               : number_before_move(stamp, *averages);
        if (known)
            return done.at(*known).has_failed ? measure(file, stamp, *known, watch)
                                              : skip(file, *known);
        if (taken == done.end()) return measure(file, stamp, number, watch);

        const std::string conflict = fmt::format(
            "the folder's number {} was measured on another field than {}, read from {}", number,
            file.path.string(), taken->second.stamp.path);
        if (io::split_leg(file.path.string()).leg == 0) {
            throw InputError(conflict + ". Give each stream a folder of its own.");
        }
        measurer_.leave_out(file.path,
                            fmt::format("{}, which the chain has left. Remove that line of {}.",
                                        conflict, measurements_name));
        return StopReason::None;
    }

    /// The number of a file of this name and field that has been moved or touched since. A rejected
    /// trajectory repeats its field, so a line stands for one of the given files only.
    std::optional<std::int64_t> number_before_move(const FileStamp& stamp,
                                                   const LinkAverages& averages) const {
        const std::filesystem::path path = stamp.path;
        for (const auto& [number, done] : folder_.done()) {
            if (!is_same_field(done, averages)) continue;
            if (done.stamp.path == stamp.path) return number;
            const std::filesystem::path earlier = done.stamp.path;
            if (earlier.filename() == path.filename() && !claimed_.contains(number) &&
                !given_.contains(done.stamp.path) &&
                io::number_in_folder_name(earlier).value_or(0) ==
                    io::number_in_folder_name(path).value_or(0))
                return number;
        }
        return std::nullopt;
    }

    StopReason skip(const FieldFile& file, std::int64_t number) {
        if (const std::int64_t stated = stated_number(file).value_or(number); stated != number) {
            measurer_.warn_once(
                fmt::format("{} is number {}, but the folder has it as {}. Remove that line of {} "
                            "to correct it",
                            file.path.string(), stated, number, measurements_name));
        }
        claimed_.insert(number);
        if (file.weight_doubt.empty()) vouched_.insert(number);
        ++filled_.skipped;
        return StopReason::None;
    }

    StopReason measure(const FieldFile& file, const FileStamp& stamp, std::int64_t number,
                       const Stopwatch& watch) {
        Json line{{"trajectory", number}};
        if (file.info.label.warmup.value_or(false)) line["warmup"] = true;
        try {
            const Measurements measurements = measurer_.measure(file, [&](double) {
                const StopReason reason = stop_.within_measurement(0);
                if (reason != StopReason::None) throw Abandoned(reason);
            });
            line.update(FieldMeasurer::result_json(file, measurements));
        } catch (const Abandoned& abandoned) {
            return abandoned.reason;
        }
        const double seconds = watch.seconds();
        line["seconds"] = seconds;
        folder_.append(stamp, line);
        durations_.add(seconds);
        ++filled_.measured;
        job_.note(fmt::format("{}  number {}  plaquette {:.6f}  {:.2f} s", file.path.string(),
                              number, line.at("plaquette").get<double>(), seconds));
        return StopReason::None;
    }

    const MeasureJob& job_;
    const std::filesystem::path& directory_;
    const std::vector<FieldFile>& files_;
    FieldMeasurer& measurer_;
    StopMonitor& stop_;
    FilledFolder filled_;
    Communicator& world_;
    MeasureFolder folder_;
    RecentDurations durations_;
    std::set<std::string> given_;     ///< the stamped_path() of every file
    std::set<std::int64_t> claimed_;  ///< the numbers of the files that were skipped
    std::set<std::int64_t> vouched_;  ///< those of them whose weight applies
};

}  // namespace

FilledFolder fill_folder(FieldMeasurer& measurer, const std::filesystem::path& directory,
                         StopMonitor& stop, Communicator& world) {
    const std::vector<FieldFile> files = fields_of_chain(measurer);
    require_one_stream(files, measurer.job().in_order);
    FilledFolder filled;
    if (!files.empty()) filled = FolderFiller(directory, files, measurer, stop, world).fill();
    filled.skipped += measurer.files().size() - files.size();
    return filled;
}

}  // namespace pfhmc
