// openQCD's order of links. Only odd sites have a record, z fastest and then y, x, t. It holds
// U_μ(x) and U_μ(x − μ) for μ = t, x, y, z, so an even site's links lie with its upper neighbours,
// which another rank may own.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "host/io/payload.hpp"
#include "kernels/communication/communicator.hpp"
#include "kernels/layout/link_store.hpp"

namespace pfhmc::io {

constexpr Encoding openqcd_encoding{Precision::Double, std::endian::little, 3};

/// Reads a rank's links with no communication, by taking the neighbours' records too.
class OpenQcdReader {
public:
    OpenQcdReader(const File& file, std::uint64_t payload_offset, const OwnedSites& owned);

    /// Gives a slice as LinkStore takes it.
    void read(std::size_t slice, std::span<double> links);

private:
    const std::byte* link_in_file(Extents site, int mu) const;

    const File& file_;
    const OwnedSites& owned_;
    /// The records that are read, along z / 2, y and x, and each coordinate's place among them.
    std::array<std::vector<int>, 3> lists_;
    std::array<std::vector<int>, 3> places_;
    SliceLayout layout_;
    std::vector<std::byte> current_;
    std::vector<std::byte> next_;
    int next_time_ = -1;
};

/// Makes the whole records of a rank's odd sites, so that they are written in long runs.
class OpenQcdPacker {
public:
    /// Collective: fetches the links that enter this rank's sites from other ranks.
    OpenQcdPacker(LinkStore& store, Communicator& world);

    static SliceLayout layout(std::uint64_t payload_offset, const OwnedSites& owned);

    /// `links` is the store's slice, and `records` follows layout().
    void pack(std::size_t slice, std::span<const double> links, std::span<std::byte> records);

private:
    /// The links U_μ of the even sites in the plane below `boundary`, where the owner changes.
    struct Face {
        int boundary;
        int peer;
        std::vector<double> links;
    };
    using Faces = std::array<std::vector<Face>, 4>;

    Faces find_faces(const std::vector<OwnedSites>& ranks);
    void fill(Faces& outgoing);
    std::size_t place_in_face(Extents local, int mu) const;
    const double* link_below(Extents local, int mu, std::span<const double> links) const;

    LinkStore& store_;
    const OwnedSites& owned_;
    Faces incoming_;
    /// For each place in an owned list: the place of the coordinate below, or ~(number of a face).
    std::array<std::vector<int>, 4> below_;
    std::vector<double> slice_below_;
};

}  // namespace pfhmc::io
