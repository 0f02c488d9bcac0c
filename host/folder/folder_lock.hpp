// One run at a time in a folder. Local to a rank.
#pragma once

#include <filesystem>
#include <optional>
#include <string>
#include <vector>

#include "host/io/file.hpp"

namespace pfhmc {

/// An fcntl lock, which network file systems honour and which ends with its process, however that
/// ends. The file alone blocks nothing.
class FolderLock {
public:
    /// Makes the folder if need be. Throws InputError if it cannot, or if the lock is taken.
    explicit FolderLock(const std::filesystem::path& folder);
    FolderLock(const FolderLock&) = delete;
    FolderLock& operator=(const FolderLock&) = delete;
    /// Removes the folders that it made, if nothing was put into them.
    ~FolderLock();

    /// False on a file system that has no locks.
    bool held() const { return held_; }
    /// Before each write to the folder. Takes the lock again if its file is gone or is a copy.
    /// Throws RunError if the folder was moved or removed, or if another run has come in.
    void keep();

private:
    void take();

    std::filesystem::path folder_;
    std::uint64_t inode_ = 0;                  ///< the folder's
    std::vector<std::filesystem::path> made_;  ///< innermost first
    std::optional<File> file_;
    bool held_ = false;
};

/// The name of this machine.
std::string host_name();

}  // namespace pfhmc
