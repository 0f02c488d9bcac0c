#include "host/io/lime.hpp"

#include <fmt/format.h>

#include "host/io/header_text.hpp"
#include "host/io/payload.hpp"
#include "kernels/errors.hpp"

namespace pfhmc::io {
namespace {

constexpr std::size_t header_bytes = 144;
constexpr std::size_t type_offset = 16;
constexpr std::uint32_t lime_version = 1;
constexpr std::size_t most_records = 10000;

std::uint64_t padded(std::uint64_t length) {
    return (length + 7) / 8 * 8;
}

}  // namespace

std::vector<LimeRecord> list_lime_records(const File& file) {
    const std::uint64_t size = file.size();
    std::vector<LimeRecord> records;
    for (std::uint64_t offset = 0; offset < size;) {
        if (records.size() == most_records) {
            throw InputError(fmt::format("it has more than {} LIME records", most_records));
        }
        if (size - offset < header_bytes) {
            throw InputError(fmt::format("truncated within the LIME header at byte {}", offset));
        }
        const std::string header = file.read_text_at(offset, header_bytes);
        const auto version_and_flags = load_word<std::uint32_t>(&header[4], std::endian::big);
        if (!header.starts_with(lime_magic) || version_and_flags >> 16 != lime_version) {
            throw InputError(fmt::format("damaged: no LIME record starts at byte {}", offset));
        }
        offset += header_bytes;
        LimeRecord record{header.c_str() + type_offset, offset,
                          load_word<std::uint64_t>(&header[8], std::endian::big),
                          (version_and_flags & static_cast<std::uint32_t>(LimePlace::Last)) != 0};
        const std::uint64_t left = size - offset;
        if (record.length > left || padded(record.length) > left) {
            throw InputError(fmt::format(
                "truncated, or its header claims too much: the LIME record {} has {} bytes and "
                "padding, but the file holds {} more",
                excerpt(record.type), record.length, left));
        }
        offset += padded(record.length);
        records.push_back(std::move(record));
    }
    return records;
}

std::string lime_header(std::string_view type, std::uint64_t length, LimePlace place) {
    std::string header(lime_magic);
    header.resize(type_offset);
    store_word(lime_version << 16 | static_cast<std::uint32_t>(place), &header[4],
               std::endian::big);
    store_word(length, &header[8], std::endian::big);
    header += type;
    header.resize(header_bytes);
    return header;
}

std::string lime_record(std::string_view type, std::string_view content, LimePlace place) {
    std::string record = lime_header(type, content.size(), place);
    record += content;
    record.resize(padded(record.size()));
    return record;
}

}  // namespace pfhmc::io
