#include "host/folder/guarded_journal.hpp"

#include <fmt/format.h>
#include <sys/stat.h>

#include <algorithm>
#include <utility>

namespace pfhmc {
namespace {

namespace fs = std::filesystem;

constexpr std::uint64_t piece = 1 << 20;

FileState state_from(const struct stat& status) {
    return {status.st_ino, static_cast<std::uint64_t>(status.st_size),
            status.st_mtim.tv_sec * 1'000'000'000 + status.st_mtim.tv_nsec};
}

std::string piece_at(const File& file, std::uint64_t offset, std::uint64_t end) {
    return file.read_text_at(offset, std::min(piece, end - offset));
}

/// The copy has the original's temporary name, and is open for appending.
File copy_beside(const fs::path& path, const File& original) {
    remove_file(temporary_name(path));
    File copy(temporary_name(path), File::Mode::Append);
    try {
        const std::uint64_t size = original.size();
        for (std::uint64_t offset = 0; offset < size; offset += piece)
            copy.append(piece_at(original, offset, size));
    } catch (const FileError&) {
        remove_file(copy.path());
        throw;
    }
    return copy;
}

bool begins_with(const File& whole, const File& start) {
    const std::uint64_t size = start.size();
    if (size > whole.size()) return false;
    for (std::uint64_t offset = 0; offset < size; offset += piece) {
        if (piece_at(whole, offset, size) != piece_at(start, offset, size)) return false;
    }
    return true;
}

/// Returns the words for a warning.
std::string set_changed_file_aside(const fs::path& path) {
    fs::path aside = fs::path(path) += ".changed";
    for (int count = 2; fs::exists(aside); ++count)
        aside = fs::path(path) += fmt::format(".changed{}", count);
    rename_durably(path, aside);
    return "was changed, which is kept as " + aside.filename().string();
}

}  // namespace

FileState FileState::of(const fs::path& path) {
    struct stat status {};
    return ::stat(path.c_str(), &status) == 0 ? state_from(status) : FileState{};
}

FileState FileState::of(const File& file) {
    struct stat status {};
    return ::fstat(file.descriptor(), &status) == 0 ? state_from(status) : FileState{};
}

void keep_text_file(const fs::path& path, const std::string& text,
                    const std::function<void(const std::string&)>& warn) {
    const bool is_there = fs::exists(path);
    if (is_there && FileState::of(path).size == text.size() &&
        read_text_file(path, text.size()) == text)
        return;
    warn(fmt::format("{} {}. The job has written it again", path.string(),
                     is_there ? set_changed_file_aside(path) : "was removed"));
    replace_text_file(path, text);
}

GuardedJournal::GuardedJournal(File file, Warn warn)
    : file_(std::move(file)), warn_(std::move(warn)), stamp_(FileState::of(file_)) {}

void GuardedJournal::make_spare() {
    spare();
}

File& GuardedJournal::spare() {
    if (spare_) return *spare_;
    File& copy = spare_.emplace(copy_beside(file_.path(), file_));
    remove_file(copy.path());
    return copy;
}

void GuardedJournal::append(std::string_view text) {
    make_spare();
    guard(false);
    const std::uint64_t size = stamp_.size;
    spare().append(text);
    try {
        file_.append(text);
    } catch (const FileError&) {
        spare().truncate(size);
        throw;
    }
    stamp_ = FileState::of(file_);
    stamp_.size = size + text.size();
}

void GuardedJournal::sync() {
    guard(true);
    file_.sync();
}

void GuardedJournal::guard(bool is_thorough) {
    const FileState found = FileState::of(file_.path());
    is_suspect_ |= found.modified != stamp_.modified;
    stamp_.modified = found.modified;
    const bool must_compare = is_thorough && std::exchange(is_suspect_, false);
    if (found != stamp_ || (must_compare && !begins_with(spare(), file_))) restore();
}

void GuardedJournal::restore() {
    const fs::path path = file_.path();
    File whole = copy_beside(path, spare());
    whole.sync();
    whole.close();
    const std::string finding =
        !fs::exists(path) ? "was removed"
        : fs::is_regular_file(path) && begins_with(spare(), File(path, File::Mode::Read))
            ? "was replaced"
            : set_changed_file_aside(path);
    rename_durably(temporary_name(path), path);
    file_ = File(path, File::Mode::Append);
    stamp_ = FileState::of(file_);
    is_suspect_ = false;
    warn_(fmt::format("{} {}. The job has written it again, with all its lines", path.string(),
                      finding));
}

}  // namespace pfhmc
