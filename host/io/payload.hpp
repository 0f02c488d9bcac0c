// The binary part of a gauge file: time slices of equal records, and the numbers in them.
#pragma once

#include <array>
#include <bit>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <span>
#include <vector>

#include "host/io/file.hpp"
#include "kernels/layout/link_store.hpp"

namespace pfhmc::io {

constexpr std::size_t reals_per_link = 18;

inline std::uint32_t swap_bytes(std::uint32_t word) {
    return __builtin_bswap32(word);
}

inline std::uint64_t swap_bytes(std::uint64_t word) {
    return __builtin_bswap64(word);
}

/// Words in files need not be aligned.
template <class Word>
Word load_word(const void* from, std::endian order) {
    Word word;
    std::memcpy(&word, from, sizeof word);
    return order == std::endian::native ? word : swap_bytes(word);
}

template <class Word>
void store_word(Word word, void* to, std::endian order) {
    if (order != std::endian::native) word = swap_bytes(word);
    std::memcpy(to, &word, sizeof word);
}

/// How a link is stored.
struct Encoding {
    Precision precision = Precision::Double;
    std::endian order = std::endian::big;
    int rows = 3;

    std::size_t link_bytes() const { return rows * 6 * (precision == Precision::Double ? 8 : 4); }
    std::size_t site_bytes() const { return 4 * link_bytes(); }
};

/// Gives 3×3 matrices, rebuilding a third row that is not stored.
void decode_links(const Encoding& encoding, std::span<const std::byte> bytes,
                  std::span<double> links);

/// For encodings with three rows.
void encode_links(const Encoding& encoding, std::span<const double> links,
                  std::span<std::byte> bytes);

/// The records that one rank needs from each time slice, merged into runs that are contiguous in
/// the file. In memory they follow each other in the file's order.
class SliceLayout {
public:
    /// A slice is an array of records with the given extents, the fastest axis first, and the rank
    /// needs the product of the ascending lists.
    SliceLayout(std::uint64_t payload_offset, std::size_t record_bytes,
                const std::array<int, 3>& extents, const std::array<std::vector<int>, 3>& lists);

    /// One record for each site, x fastest.
    static SliceLayout natural(std::uint64_t payload_offset, const Encoding& encoding,
                               const OwnedSites& owned);

    struct Run {
        std::uint64_t first_record;  ///< counted from the payload's start
        std::uint64_t file_offset;
        std::size_t memory_offset;
        std::size_t bytes;
    };
    std::vector<Run> runs(int t) const;
    std::size_t record_bytes() const { return record_bytes_; }
    std::size_t slice_bytes() const { return runs_.back().memory_offset + runs_.back().bytes; }

    void read(const File& file, int t, std::span<std::byte> slice) const;
    void write(File& file, int t, std::span<const std::byte> slice) const;

private:
    std::size_t record_bytes_;
    std::uint64_t records_per_slice_;
    std::vector<Run> runs_;  ///< at t = 0
};

}  // namespace pfhmc::io
