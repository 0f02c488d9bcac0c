// What the environment says about the launcher that started this process.
#pragma once

#include <unistd.h>

#include <csignal>
#include <cstdint>
#include <cstdlib>
#include <fstream>
#include <initializer_list>
#include <optional>
#include <string>

namespace pfhmc {

/// Whether the task that Slurm started is a shell at a terminal, as with `srun --pty bash`. Such a
/// shell leads a session and ignores SIGTTOU, which a rank and its wrapper script do not.
inline bool slurm_task_is_interactive() {
    const char* task = std::getenv("SLURM_TASK_PID");
    const int pid = task != nullptr ? std::atoi(task) : 0;
    if (std::getenv("SLURM_PTY_PORT") == nullptr || pid <= 0) return false;
    if (pid == getpid() || getsid(pid) != pid) return false;
    std::ifstream status("/proc/" + std::to_string(pid) + "/status");
    std::uint64_t ignored = 0;
    for (std::string word; status >> word;) {
        if (word == "SigIgn:") status >> std::hex >> ignored;
    }
    return (ignored >> (SIGTTOU - 1) & 1) != 0;
}

/// The size of the job as its launcher tells it, if there is one; 0 where it does not. Slurm's
/// tasks count only inside a job step: a batch script has SLURM_NTASKS too.
inline std::optional<int> launched_ranks() {
    const auto is_set = [](const char* name) { return std::getenv(name) != nullptr; };
    // A command typed into such a shell inherits the step's variables, but is no rank of it. It is
    // one only under an mpirun, which sets variables that Slurm does not.
    const bool under_mpirun = is_set("OMPI_COMM_WORLD_SIZE") || is_set("MPI_LOCALNRANKS") ||
                              is_set("PALS_RANKID") || is_set("ALPS_APP_PE");
    if (!under_mpirun && slurm_task_is_interactive()) return std::nullopt;

    for (const char* name : {"OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "SLURM_STEP_NUM_TASKS"}) {
        if (const char* value = std::getenv(name)) return std::atoi(value);
    }
    for (const char* name : {"PMIX_RANK", "PMI_RANK", "PALS_RANKID", "ALPS_APP_PE"}) {
        if (is_set(name)) return 0;
    }
    return std::nullopt;
}

}  // namespace pfhmc
