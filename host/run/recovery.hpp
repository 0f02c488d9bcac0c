// Finding out where the chain in a folder stands. Nothing here changes a file.
#pragma once

#include <filesystem>
#include <optional>
#include <vector>

#include "host/folder/checkpoint_state.hpp"
#include "host/folder/folder_files.hpp"
#include "host/folder/journal.hpp"
#include "host/folder/run_record.hpp"
#include "host/run/run_observer.hpp"
#include "kernels/communication/communicator.hpp"
#include "kernels/layout/link_store.hpp"

namespace pfhmc {

/// Local. Whether there is anything to continue or to protect. A folder in which no trajectory
/// ever ended holds no chain, so that a config which failed at once can be corrected.
bool holds_chain(const Config& config, const FolderFiles& files, const RunRecord& record);

struct RestartPoint {
    CheckpointState checkpoint;
    /// The rest is known to rank 0 alone.
    JournalStart history;
    JournalStart measurements;
    std::vector<std::int64_t> unusable;  ///< the newer checkpoints
    /// As the checkpoint's label has it; on all ranks.
    std::optional<bool> warmup{};
};

/// Collective; `files` and `record` are needed on rank 0. Reads into `links` the newest checkpoint
/// that is whole and that the history reaches. Throws InputError if there is none, or if the
/// config, the history or a saved field belongs to another chain.
RestartPoint find_restart_point(const Config& config, const FolderFiles& files,
                                const RunRecord& record, LinkStore& links, RunObserver& observer,
                                Communicator& world);

}  // namespace pfhmc
