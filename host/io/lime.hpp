// The LIME container: typed records, each with a 144-byte header and padded to a multiple of 8.
#pragma once

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "host/io/file.hpp"

namespace pfhmc::io {

constexpr std::string_view lime_magic = "\x45\x67\x89\xab";

/// A record's place in its message, with the values of the header's flags.
enum class LimePlace : std::uint16_t { Middle = 0, First = 0x8000, Last = 0x4000, Only = 0xc000 };

struct LimeRecord {
    std::string type;
    std::uint64_t offset;  ///< where the content begins
    std::uint64_t length;  ///< without padding
    bool ends_message;
};

/// Throws InputError unless the file is whole records from its first byte to its last.
std::vector<LimeRecord> list_lime_records(const File& file);

std::string lime_header(std::string_view type, std::uint64_t length, LimePlace place);

/// Header, content and padding.
std::string lime_record(std::string_view type, std::string_view content, LimePlace place);

}  // namespace pfhmc::io
