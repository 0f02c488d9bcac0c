#include "host/folder/folder_labels.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <nlohmann/json.hpp>

#include "host/config/ensemble.hpp"
#include "host/config/label.hpp"
#include "host/folder/folder_files.hpp"
#include "host/folder/journal.hpp"
#include "host/folder/run_record.hpp"
#include "host/io/field_name.hpp"
#include "host/io/gauge_header.hpp"

namespace pfhmc {
namespace {

namespace fs = std::filesystem;

/// A header weighs the loops of an open field otherwise than a history does, and tells nothing.
bool states_other_plaquette(const fs::path& file, const GaugeFileInfo& info, double plaquette) {
    if (info.open) return false;
    const io::GaugeHeader header = io::read_header(File(file, File::Mode::Read), info.lattice);
    return std::ranges::any_of(header.plaquettes, [&](const io::StatedValue& stated) {
        return std::abs(stated.value - plaquette) > same_link_average;
    });
}

}  // namespace

const FolderLabels::Run& FolderLabels::run_in(const fs::path& folder) {
    const auto [place, is_new] = runs_.try_emplace(folder);
    Run& run = place->second;
    const fs::path path = folder / run_record_name;
    std::error_code ignored;
    if (!is_new || !fs::exists(path, ignored)) return run;
    try {
        RunRecord record(path);
        const std::optional<Config> action =
            record.read() ? parse_action(record.label().action) : std::nullopt;
        if (!action) throw InputError(path.string() + " is damaged");
        // A label states the action alone, and the run has a whole config.
        run.label = record.label();
        run.label.action = json_text(action_json(*action));
        run.last_field_ahead = record.last_field_ahead();
        for_each_line(folder / history_name, [&](std::string_view text) {
            const Json line = Json::parse(text);
            run.history[line.at("trajectory").get<std::int64_t>()] = {
                line.at("plaquette").get<double>(), line.value("warmup", false)};
            return true;
        });
    } catch (const Json::exception&) {
        run.damage = (folder / history_name).string() + " is damaged";
    } catch (const std::exception& error) {
        run.damage = error.what();
    }
    return run;
}

FolderLabels::Finding FolderLabels::in_own_folder(const fs::path& file, const GaugeFileInfo& info,
                                                  std::int64_t number) {
    const std::string name = io::split_leg(file.filename().string()).plain;
    if (name != checkpoint_name(number) && name != saved_field_name(number, info.format))
        return {info.label};
    const Run& run = run_in(file.parent_path());
    if (!run.label.seed) {
        return {info.label,
                run.damage.empty() ? "" : run.damage + ", so the fields beside it have no label"};
    }
    Finding finding{run.label};
    bool is_foreign = false;
    if (const auto line = run.history.find(number); line != run.history.end()) {
        finding.label.warmup = line->second.warmup;
        is_foreign = states_other_plaquette(file, info, line->second.plaquette);
    } else if (!run.damage.empty()) {
        finding.warning = run.damage + ", so fields of the warm-up may not be known as such";
    } else if (!run.history.empty()) {
        is_foreign = number > std::max(run.history.rbegin()->first, run.last_field_ahead);
    }
    if (!is_foreign) return finding;
    return {info.label,
            fmt::format("{} is not the field of trajectory {} in the {} beside it, and does not "
                        "get that run's label",
                        file.string(), number, history_name)};
}

FolderLabels::Finding FolderLabels::of(const fs::path& file, const GaugeFileInfo& info,
                                       std::optional<std::int64_t> number) {
    if (info.label.seed || !number) return {info.label};
    Finding finding = in_own_folder(file, info, *number);
    std::error_code error;
    if (finding.label.seed || !fs::is_symlink(file, error)) return finding;
    return in_own_folder(fs::canonical(file, error), info, *number);
}

}  // namespace pfhmc
