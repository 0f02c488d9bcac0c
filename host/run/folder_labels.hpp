// Labels for fields that have none, from the run in whose folder they lie: openQCD's format has no
// room for one, and release 0.1.0 wrote none. Local to a rank.
#pragma once

#include <filesystem>
#include <map>
#include <optional>
#include <vector>

#include "host/io/gauge_file.hpp"

namespace pfhmc {

/// Another folder's faults are no reason to stop, so they only leave a label empty.
class FolderLabels {
public:
    /// The file's own label, unless it has none and is a run's field of this number.
    FieldLabel of(const std::filesystem::path& file, const GaugeFileInfo& info,
                  std::optional<std::int64_t> number);

private:
    struct Run {
        FieldLabel label;
        std::vector<std::int64_t> warmup;
        std::int64_t last = 0;
    };
    const Run& run_in(const std::filesystem::path& folder);

    std::map<std::filesystem::path, Run> runs_;
};

}  // namespace pfhmc
