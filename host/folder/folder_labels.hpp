// Labels for fields that have none, from the run in whose folder they lie: openQCD's format has no
// room for one, and release 0.1.0 wrote none. Local to a rank.
#pragma once

#include <filesystem>
#include <map>
#include <optional>
#include <string>

#include "host/io/gauge_file.hpp"

namespace pfhmc {

/// A field keeps its plaquette and link trace to this when it is rewritten in single precision.
constexpr double same_link_average = 1e-7;

/// Another folder's faults are no reason to stop, so they only leave a label empty.
class FolderLabels {
public:
    struct Finding {
        FieldLabel label;
        std::string warning{};  ///< why a file that is named like a run's does not get its label
    };
    /// The file's own label, unless it has none and is a run's field of this number, or a link to
    /// one.
    Finding of(const std::filesystem::path& file, const GaugeFileInfo& info,
               std::optional<std::int64_t> number);

private:
    struct Trajectory {
        double plaquette;
        bool warmup;
    };
    struct Run {
        FieldLabel label;
        std::map<std::int64_t, Trajectory> history;
        std::int64_t last_field_ahead = 0;
        std::string damage;
    };
    const Run& run_in(const std::filesystem::path& folder);
    Finding in_own_folder(const std::filesystem::path& file, const GaugeFileInfo& info,
                          std::int64_t number);

    std::map<std::filesystem::path, Run> runs_;
};

}  // namespace pfhmc
