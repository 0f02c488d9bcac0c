#include "host/run/folder_labels.hpp"

#include <algorithm>

#include "host/analysis/series.hpp"
#include "host/run/folder_files.hpp"
#include "host/run/run_record.hpp"

namespace pfhmc {

const FolderLabels::Run& FolderLabels::run_in(const std::filesystem::path& folder) {
    const auto [place, is_new] = runs_.try_emplace(folder);
    Run& run = place->second;
    if (!is_new) return run;
    try {
        RunRecord record(folder / run_record_name);
        if (!record.read()) return run;
        run.label = record.label();
        ChainSeries history = read_series(folder, record.target());
        run.warmup = std::move(history.warmup);
        run.last = history.last;
    } catch (const std::exception&) {
        run.last = 0;
    }
    return run;
}

FieldLabel FolderLabels::of(const std::filesystem::path& file, const GaugeFileInfo& info,
                            std::optional<std::int64_t> number) {
    if (info.label.seed || !number) return info.label;
    const std::string name = file.filename().string();
    if (name != checkpoint_name(*number) && name != saved_field_name(*number, info.format))
        return info.label;
    const Run& run = run_in(file.parent_path());
    if (run.label.action.empty()) return info.label;
    FieldLabel label = run.label;
    if (*number <= run.last) label.warmup = std::ranges::binary_search(run.warmup, *number);
    return label;
}

}  // namespace pfhmc
