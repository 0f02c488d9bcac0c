// The config of the run that follows an aim.
#pragma once

#include "host/planning/aim.hpp"

namespace pfhmc {

/// The text of a config with the physics of the nearest ensemble and the aim's κ. It tunes itself
/// from that ensemble's last field and choices, with a seed of its own, and writes to a folder that
/// has the file's name. Throws InputError.
std::string next_config(const Aim& aim, std::span<const Stream> streams,
                        const std::filesystem::path& file);

}  // namespace pfhmc
