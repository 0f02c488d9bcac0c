// Measurements into a folder: which of the files it lacks, and under which numbers.
#pragma once

#include <filesystem>

#include "host/run/field_measurer.hpp"
#include "host/run/stop.hpp"

namespace pfhmc {

struct FilledFolder {
    std::size_t measured = 0;
    std::size_t skipped = 0;
    StopReason stopped = StopReason::None;
};

/// Collective. Measures those of the measurer's files that the folder lacks, until there is a
/// reason to stop. Throws InputError if the files and the folder are not of one stream.
FilledFolder fill_folder(FieldMeasurer& measurer, const std::filesystem::path& directory,
                         StopMonitor& stop, Communicator& world);

}  // namespace pfhmc
