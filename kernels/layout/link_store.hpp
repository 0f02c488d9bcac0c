// A gauge field as file formats see it: time slice by time slice, whatever the layout in memory.
#pragma once

#include <array>
#include <cstddef>
#include <optional>
#include <span>
#include <vector>

#include "kernels/types.hpp"

namespace pfhmc {

/// The sites of one rank: all (x, y, z, t) whose every coordinate is in that axis's list.
/// A list is ascending, and is made of one or more runs of even length and even start.
struct OwnedSites {
    Extents lattice;
    std::array<std::vector<int>, 4> coordinates;

    std::size_t slices() const { return coordinates[3].size(); }
    std::size_t sites_per_slice() const {
        return coordinates[0].size() * coordinates[1].size() * coordinates[2].size();
    }
};

struct LinkAverages {
    double plaquette;   ///< mean of Re tr U_p / 3, as files state it: missing loops count as zero
    double link_trace;  ///< mean of Re tr U / 3
    /// With open boundaries: spatial loops on them weigh ½, and the sum is over 6 (T − 1) V₃.
    std::optional<double> open_plaquette{};

    /// The one that results give.
    double reported_plaquette() const { return open_plaquette.value_or(plaquette); }
};

/// Slice k holds the owned sites at t = coordinates[3][k] as [z][y][x][μ][row][column][re, im].
class LinkStore {
public:
    static constexpr std::size_t reals_per_site = 72;

    virtual ~LinkStore() = default;
    virtual const OwnedSites& owned() const = 0;
    /// Local calls. What was set is got back to the bit, third rows included.
    virtual void get_slice(std::size_t slice, std::span<double> links) = 0;
    virtual void set_slice(std::size_t slice, std::span<const double> links) = 0;
    /// Collective, and the same to the bit on any number of ranks.
    virtual LinkAverages averages() = 0;
    /// Whether the time links from the last slice are missing, and so zero.
    virtual bool is_open() const { return false; }
};

}  // namespace pfhmc
