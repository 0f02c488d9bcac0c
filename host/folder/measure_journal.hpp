// The journal of a folder of `pfhmc measure`. Each line, like the folder's record,
// ends in `crc32`, the CRC-32 of the compact JSON text of all its other keys; release 0.2.0 wrote
// none. Local to a rank.
#pragma once

#include <cstdint>
#include <filesystem>
#include <functional>
#include <string>

#include "host/folder/guarded_journal.hpp"
#include "host/io/file.hpp"
#include "host/records_json.hpp"

namespace pfhmc {

Json with_crc(Json object);
/// False for an object that has none.
bool has_wrong_crc(const Json& object);

struct MeasureJournal {
    std::uint64_t bytes = 0;       ///< the length of the whole lines
    bool lacks_newline = false;    ///< after the last of them
    std::uint64_t torn_bytes = 0;  ///< the length of a last line that was cut short
};

/// Hands each line to `take`. A missing file has none. Throws InputError for damage, which includes
/// a JSON exception from `take`.
MeasureJournal read_measure_journal(const std::filesystem::path& path,
                                    const std::function<void(const Json&)>& take);

/// All writing of the journal. What a call has written is on the disk when it returns.
class MeasureJournalWriter {
public:
    /// Creates the file, or goes on behind the whole lines that were found in it.
    MeasureJournalWriter(std::filesystem::path path, const MeasureJournal& found,
                         GuardedJournal::Warn warn);

    void append(const Json& line);
    /// Hands each line to `change`, and replaces the file if that returned true for any.
    void edit(const std::function<bool(Json&)>& change);

private:
    std::filesystem::path path_;
    GuardedJournal::Warn warn_;
    GuardedJournal file_;
};

}  // namespace pfhmc
