// What a config asks of a folder's chain in vain, or to its harm. docs/running.md has the list.
#pragma once

#include <string>
#include <vector>

#include "host/config/config.hpp"
#include "host/folder/checkpoint_state.hpp"
#include "host/folder/run_record.hpp"
#include "kernels/communication/communicator.hpp"

namespace pfhmc {

/// Local. The warnings for a leg that begins a chain, and for one that goes on from a checkpoint.
std::vector<std::string> review_first_leg(const Config& config);
std::vector<std::string> review_next_leg(const Config& config, const RunRecord& record,
                                         const CheckpointState& checkpoint);

/// Collective. The same on rank 0, for config.output.directory as it is, which is only read. What
/// would refuse the leg is a warning too, since a run may be given another folder.
std::vector<std::string> review_folder(const Config& config, Communicator& world);

}  // namespace pfhmc
