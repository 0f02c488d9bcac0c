// What run.json and a checkpoint's record have in common.
#pragma once

#include <filesystem>
#include <string>

#include "host/config/changes.hpp"

namespace pfhmc {

/// The version of a checkpoint file as a whole. run.json states it too, so that a checkpoint whose
/// very layout is newer is never taken for a damaged one.
constexpr int checkpoint_version = 2;
/// The version of the lines of measurements.jsonl, in a run's folder and in one of `pfhmc measure`.
constexpr int measurements_version = 2;

/// Throws InputError if document[key] is above the newest version that this release knows.
void refuse_newer_version(const Json& document, const std::string& key, int known,
                          const std::filesystem::path& file);

}  // namespace pfhmc
