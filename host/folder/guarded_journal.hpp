// A file of lines that stays whole if it is edited, replaced or removed while a job appends to it.
// Local to a rank.
#pragma once

#include <filesystem>
#include <functional>
#include <optional>
#include <string>
#include <string_view>

#include "host/io/file.hpp"

namespace pfhmc {

/// What tells that somebody else has touched a file. All is 0 for a missing one.
struct FileState {
    std::uint64_t inode = 0;
    std::uint64_t size = 0;
    std::int64_t modified = 0;  ///< in nanoseconds

    static FileState of(const std::filesystem::path& path);
    static FileState of(const File& file);
    bool operator==(const FileState&) const = default;
};

/// Writes the file again, with a warning, unless it holds `text`. What somebody else has made of it
/// is kept as NAME.changed, or NAME.changed2 and so on if that is taken.
void keep_text_file(const std::filesystem::path& path, const std::string& text,
                    const std::function<void(const std::string&)>& warn);

/// It keeps a second copy with no name, in the same folder, from which it puts the file back.
class GuardedJournal {
public:
    using Warn = std::function<void(const std::string&)>;

    /// Takes over a file that is open for appending.
    GuardedJournal(File file, Warn warn);

    /// Begins to guard the file as it is now, which the first append does at the latest.
    void make_spare();
    void append(std::string_view text);
    /// Returns when all lines are on the disk, under the file's name.
    void sync();

private:
    File& spare();
    void guard(bool is_thorough);
    void restore();

    File file_;
    std::optional<File> spare_;
    Warn warn_;
    FileState stamp_;
    /// The file's time has moved. Network file systems do that by themselves, so the content is
    /// compared only at the next sync.
    bool is_suspect_ = false;
};

}  // namespace pfhmc
