#include "host/run/shared_noise.hpp"

#include <fmt/format.h>

#include <exception>

#include "host/config/ensemble.hpp"
#include "host/config/label.hpp"
#include "host/folder/folder_files.hpp"
#include "host/folder/folder_labels.hpp"
#include "host/folder/run_record.hpp"
#include "host/io/gauge_file.hpp"

namespace pfhmc {
namespace {

namespace fs = std::filesystem;

/// Another folder's faults are no reason to stop this run.
bool read_foreign(RunRecord& record) {
    try {
        return record.read();
    } catch (const std::exception&) {
        return false;
    }
}

}  // namespace

void review_start_file(const Config& config, RunObserver& observer, Communicator& world) {
    const HmcConfig& hmc = config.hmc;
    if (hmc.start != StartKind::File) return;
    const GaugeFileInfo info = inspect_gauge_file(hmc.start_file, config.start_lattice(), world);
    if (!world.is_root()) return;
    const auto [label, doubt] = FolderLabels().of(hmc.start_file, info, info.trajectory);
    for (const std::string& warning : info.warnings) observer.warn(warning);
    if (!doubt.empty()) observer.warn(doubt);
    if (info.lattice != config.lattice) {
        observer.note(
            fmt::format("the start field, of {}, is repeated to {}; its copies stay correlated "
                        "for about one autocorrelation time",
                        to_string(info.lattice), to_string(config.lattice)));
        return;
    }
    const std::int64_t number = info.trajectory.value_or(0);
    const std::optional<Config> action = parse_action(label.action);
    if (action && !action_differences(*action, config).empty()) {
        observer.note("the start field is of another action: " + action_text(*action));
    } else if (number > 0 && hmc.first_trajectory == 1) {
        observer.note(fmt::format(
            "the start field is number {}; hmc.first_trajectory = {} would continue its numbering",
            number, number + 1));
    }
    if (label.seed != hmc.seed) return;
    observer.warn(fmt::format(
        "the start field is from a chain with the same hmc.seed, {}, so this one {}. A replica "
        "needs a seed of its own",
        hmc.seed,
        hmc.first_trajectory <= number ? "uses that chain's noise a second time"
                                       : "repeats the noise of that chain's later trajectories"));
}

void review_neighbours(const Config& config, RunObserver& observer) {
    const fs::path own =
        fs::absolute(config.output.directory / ".").lexically_normal().parent_path();
    std::error_code error;
    for (fs::directory_iterator entry(own.parent_path(), error);
         !error && entry != fs::directory_iterator(); entry.increment(error)) {
        std::error_code ignored;
        RunRecord record(entry->path() / run_record_name);
        if (!entry->is_directory(ignored) || fs::equivalent(*entry, own, ignored)) continue;
        if (!read_foreign(record) || record.label().seed != config.hmc.seed) continue;
        if (record.target() < config.hmc.first_trajectory) continue;
        if (record.first_trajectory() > config.hmc.trajectories) continue;
        const std::optional<Config> action = parse_action(record.label().action);
        if (!action || !action_differences(*action, config).empty()) continue;
        observer.note(fmt::format(
            "{} has this action and this hmc.seed, {}: the two chains share their noise, and are "
            "no independent replicas",
            entry->path().string(), config.hmc.seed));
        return;
    }
}

}  // namespace pfhmc
