// A gauge file that is repeated along the axes, to fill a larger lattice.
#pragma once

#include "host/io/gauge_file.hpp"

namespace pfhmc {

/// Throws InputError, without the path, unless the file's field can be repeated over the lattice.
/// As in openQCD, open boundaries allow that in space alone.
void check_extension(const GaugeFileInfo& file, const Extents& lattice, bool is_open);

/// As read_gauge_file(), for a field whose extents divide the store's. Every rank reads and checks
/// the whole file, a time slice at a time.
void read_extended_field(const std::filesystem::path& path, LinkStore& links, Communicator& world);

}  // namespace pfhmc
