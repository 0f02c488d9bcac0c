#include "host/folder/measure_journal.hpp"

#include <fmt/format.h>

#include <nlohmann/json.hpp>
#include <set>
#include <utility>

#include "host/folder/folder_files.hpp"
#include "host/folder/journal.hpp"
#include "host/io/checksum.hpp"

namespace pfhmc {
namespace {

constexpr const char* crc_key = "crc32";

/// Whether a write that was cut short can have left this: the start of one line, or after whole
/// lines the NULs of a block that never reached the disk.
bool can_be_torn(std::string_view rest, bool follows_lines) {
    constexpr std::string_view start = R"({"trajectory":)";
    const std::string_view text = rest.substr(0, rest.find_last_not_of('\0') + 1);
    if (text.empty()) return follows_lines;
    return start.starts_with(text.substr(0, start.size())) && text.find(start, 1) == text.npos;
}

File open_behind(const std::filesystem::path& path, std::uint64_t bytes) {
    JournalStart whole;
    whole.bytes = bytes;
    return open_journal(path, whole);
}

}  // namespace

Json with_crc(Json object) {
    object.erase(crc_key);
    const std::string crc = io::crc_digits(json_text(object));
    object[crc_key] = crc;
    return object;
}

bool has_wrong_crc(const Json& object) {
    return object.contains(crc_key) && object.at(crc_key) != with_crc(object).at(crc_key);
}

MeasureJournal read_measure_journal(const std::filesystem::path& path,
                                    const std::function<void(const Json&)>& take) {
    MeasureJournal journal;
    std::int64_t lines = 0;
    std::set<std::int64_t> numbers;
    const auto damage = [&](std::string_view cause) {
        return InputError(
            fmt::format("{}: line {} is damaged: {}. Remove it to measure its file again.",
                        path.string(), lines + 1, cause));
    };
    const auto take_line = [&](std::string_view text) {
        try {
            if (text.find_first_not_of(" \t\r\n") != text.npos) {
                // The parser would take a NUL for the end of the text.
                if (text.find('\0') != text.npos) throw damage("it is no line of measurements");
                const Json line = Json::parse(text);
                if (has_wrong_crc(line)) throw damage("its crc32 is wrong");
                if (!numbers.insert(line.at("trajectory").get<std::int64_t>()).second) {
                    throw damage("an earlier line has its number");
                }
                take(line);
            }
        } catch (const Json::exception&) {
            throw damage("it is no line of measurements");
        }
        ++lines;
        journal.bytes += text.size();
        return true;
    };
    const std::uint64_t size = size_or_zero(path);
    for_each_line(path, take_line);
    if (journal.bytes >= size) return journal;

    const std::string rest =
        File(path, File::Mode::Read).read_text_at(journal.bytes, size - journal.bytes);
    if (Json::accept(rest) && rest.find('\0') == rest.npos) {
        journal.lacks_newline = take_line(rest);
    } else if (can_be_torn(rest, !numbers.empty())) {
        journal.torn_bytes = rest.size();
    } else {
        throw damage("it is no line of measurements");
    }
    return journal;
}

MeasureJournalWriter::MeasureJournalWriter(std::filesystem::path path, const MeasureJournal& found,
                                           GuardedJournal::Warn warn)
    : path_(std::move(path)),
      warn_(std::move(warn)),
      file_(open_behind(path_, found.bytes), warn_) {
    file_.make_spare();
    if (!found.lacks_newline) return;
    file_.append("\n");
    file_.sync();
}

void MeasureJournalWriter::append(const Json& line) {
    file_.append(checked_line(with_crc(line), line.at("trajectory").get<std::int64_t>()));
    file_.sync();
}

void MeasureJournalWriter::edit(const std::function<bool(Json&)>& change) {
    std::string text;
    bool changed = false;
    file_.sync();
    read_measure_journal(path_, [&](Json line) {
        if (change(line)) {
            line = with_crc(std::move(line));
            changed = true;
        }
        text += json_text(line) + '\n';
    });
    if (!changed) return;
    replace_text_file(path_, text);
    file_ = GuardedJournal(open_behind(path_, text.size()), warn_);
    file_.make_spare();
}

}  // namespace pfhmc
