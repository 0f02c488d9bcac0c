// Whether the links that pass to or from a file are in SU(3).
#pragma once

#include <cstddef>
#include <cstdint>
#include <limits>
#include <span>
#include <string>

#include "kernels/communication/communicator.hpp"
#include "kernels/layout/link_store.hpp"

namespace pfhmc::io {

/// The complex conjugate of a × b, for the rows a and b that `link` starts with.
inline void third_row(const double* link, double* row) {
    const double* a = link;
    const double* b = link + 6;
    const auto entry = [&](int i, int j, int k) {
        row[i] = (a[j] * b[k] - a[j + 1] * b[k + 1]) - (a[k] * b[j] - a[k + 1] * b[j + 1]);
        row[i + 1] = (a[k] * b[j + 1] + a[k + 1] * b[j]) - (a[j] * b[k + 1] + a[j + 1] * b[k]);
    };
    entry(0, 2, 4);
    entry(2, 4, 0);
    entry(4, 0, 2);
}

bool is_zero_link(const double* link);

class LinkCheck {
public:
    /// Far above the 5e-7 of fields that were ever held in single precision.
    static constexpr double tolerance = 1e-5;

    /// In an `open` field the time links from the last slice must be zero instead.
    explicit LinkCheck(const OwnedSites& owned, bool open = false) : owned_(&owned), open_(open) {}

    /// Takes the store's slices in ascending order.
    void add(std::size_t slice, std::span<const double> links);
    bool passed_so_far() const { return complaint_.empty(); }

    struct Verdict {
        std::string complaint;  ///< about the lattice's first bad link; empty if there is none
        double largest_defect;  ///< distance from SU(3)
    };
    /// Collective.
    Verdict verdict(Communicator& world) const;

private:
    void complain(std::size_t slice, std::size_t link_in_slice, const std::string& cause);

    const OwnedSites* owned_;
    bool open_;
    double largest_squared_defect_ = 0;
    std::int64_t first_bad_site_ = std::numeric_limits<std::int64_t>::max();
    std::string complaint_;
};

}  // namespace pfhmc::io
