// Gauge files in the formats of other codes. Every call is collective: each rank reads and writes
// its own sites, a time slice at a time.
#pragma once

#include <cstdint>
#include <filesystem>
#include <optional>
#include <string>
#include <vector>

#include "host/io/field_label.hpp"
#include "host/io/gauge_format.hpp"
#include "kernels/communication/communicator.hpp"
#include "kernels/layout/link_store.hpp"

namespace pfhmc {

struct GaugeFileInfo {
    GaugeFormat format;
    Precision precision;
    Extents lattice;
    /// WriteOptions::checkpoint, or empty.
    std::string checkpoint;
    std::optional<std::int64_t> trajectory{};  ///< where the file states one
    FieldLabel label{};
    bool open = false;  ///< whether the time links from the last slice are zero
    std::vector<std::string> warnings{};
};

struct ReadOptions {
    /// Where a checksum vouches for the links, a wrong plaquette or link trace is only a warning.
    bool ignore_plaquette = false;
    /// Lets an open store take a periodic field, whose last time links it then has to drop.
    bool may_cut_open = false;
};

/// Throws InputError, without the path, unless such a file may be read with such a boundary.
void check_boundary(bool file_is_open, bool wanted_open, const ReadOptions& options);

/// Recognises the format by content and checks the header against the file's size, with no large
/// allocation. `lattice` supplies extents that the file lacks, and must agree with those it has.
/// Throws InputError on every rank.
GaugeFileInfo inspect_gauge_file(const std::filesystem::path& path,
                                 const std::optional<Extents>& lattice, Communicator& world);

/// Verifies checksums, the header's plaquette, unitarity, finiteness and the store's boundary.
/// Throws InputError on every rank, after which the store's content is undefined. A failure that is
/// not the file's (no memory, the store's own) is a RunError on every rank.
GaugeFileInfo read_gauge_file(const std::filesystem::path& path, LinkStore& links,
                              Communicator& world, const ReadOptions& options = {});

struct WriteOptions {
    GaugeFormat format = GaugeFormat::Ildg;
    Precision precision = Precision::Double;
    std::int64_t trajectory = 0;
    /// ILDG only: text for a record of our own, with its own checksum.
    std::string checkpoint;
    /// Whether a file of other content may be replaced. If not, that is a RunError. A file
    /// of the same field with no label, or with another name in it, stays as it is.
    bool replace = false;
    FieldLabel label{};
};

/// Writes to a temporary name, syncs, reads back against the checksum, and renames. The bytes
/// depend on the field and the options alone. Throws RunError on every rank, and leaves nothing
/// behind. Options that the format cannot meet (32-bit openQCD) are an InputError.
void write_gauge_file(const std::filesystem::path& path, LinkStore& links,
                      const WriteOptions& options, Communicator& world);

/// "ildg", "nersc", "openqcd", "scidac" or "milc", which is also the ending of saved fields.
std::string format_name(GaugeFormat format);

}  // namespace pfhmc
