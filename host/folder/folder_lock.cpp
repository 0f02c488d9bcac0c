#include "host/folder/folder_lock.hpp"

#include <fcntl.h>
#include <fmt/format.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <system_error>

#include "host/folder/folder_files.hpp"
#include "host/folder/guarded_journal.hpp"
#include "kernels/errors.hpp"

namespace pfhmc {
namespace {

namespace fs = std::filesystem;

/// Returns the folders that were missing, innermost first.
std::vector<fs::path> make_folders(const fs::path& folder) {
    std::vector<fs::path> missing;
    std::error_code error;
    for (fs::path path = folder; path.has_relative_path() && !fs::exists(path, error);
         path = path.parent_path()) {
        missing.push_back(path);
    }
    fs::create_directories(folder, error);
    if (error) {
        throw InputError("cannot make the folder " + folder.string() + ": " + error.message());
    }
    for (const fs::path& path : missing) sync_directory(path.parent_path());
    return missing;
}

File open_lock_file(const fs::path& path) {
    try {
        return {path, File::Mode::Append};
    } catch (const RunError& error) {
        throw InputError(error.what());
    }
}

/// False if the file was removed since it was opened.
bool still_named(const File& file) {
    return FileState::of(file).inode == FileState::of(file.path()).inode;
}

std::string own_name() {
    return fmt::format("process {} on {}", ::getpid(), host_name());
}

std::string holder_of(const File& file) {
    const std::string text = file.read_text_at(0, std::min<std::uint64_t>(file.size(), 300));
    return text.substr(0, text.find('\n'));
}

[[noreturn]] void refuse(const fs::path& folder, const std::string& holder) {
    throw InputError(fmt::format("{} is locked by another run{}", folder.string(),
                                 holder.empty() ? "" : " (" + holder + ")"));
}

}  // namespace

FolderLock::FolderLock(const fs::path& folder) : folder_(folder), made_(make_folders(folder)) {
    inode_ = FileState::of(folder).inode;
    take();
}

void FolderLock::keep() {
    if (FileState::of(folder_).inode != inode_) {
        throw RunError(
            fmt::format("{} was moved, replaced or removed while the job ran. Its files are whole "
                        "wherever they are now, and the same command goes on there with --output",
                        folder_.string()));
    }
    if (!held_ || !file_ || still_named(*file_)) return;
    const std::string holder = holder_of(File(folder_ / lock_name, File::Mode::Append));
    try {
        if (!holder.empty() && holder != own_name()) refuse(folder_, holder);
        take();
    } catch (const InputError& error) {
        throw RunError(
            fmt::format("{} was replaced while the job ran, and {}. This job stops and leaves the "
                        "folder as it is",
                        lock_name, error.what()));
    }
}

void FolderLock::take() {
    File& file = file_.emplace(open_lock_file(folder_ / lock_name));
    struct flock whole {};
    whole.l_type = F_WRLCK;
    whole.l_whence = SEEK_SET;
    if (::fcntl(file.descriptor(), F_SETLK, &whole) != 0) {
        const int code = errno;
        if (code == EAGAIN || code == EACCES) refuse(folder_, holder_of(file));
        if (code == ENOLCK || code == ENOSYS || code == EOPNOTSUPP) return;
        throw RunError(fmt::format("cannot lock {}: {}", file.path().string(),
                                   std::generic_category().message(code)));
    }
    if (!still_named(file)) refuse(folder_, holder_of(file));
    held_ = true;
    file.truncate(0);
    file.append(own_name() + '\n');
}

FolderLock::~FolderLock() {
    if (made_.empty() || !file_) return;
    // An empty folder that stays behind does no harm, so failures are ignored.
    std::error_code error;
    fs::directory_iterator entry(made_.front(), error);
    if (error || entry == fs::directory_iterator()) return;
    if (entry.increment(error) != fs::directory_iterator()) return;
    fs::remove(file_->path(), error);
    file_.reset();
    for (const fs::path& folder : made_) fs::remove(folder, error);
}

std::string host_name() {
    std::array<char, 256> name{};
    return ::gethostname(name.data(), name.size() - 1) == 0 ? name.data() : "unknown";
}

}  // namespace pfhmc
