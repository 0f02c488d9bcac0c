// Work that is bound by the bandwidth of the memory alone.
#pragma once

#include "kernels/lattice/lattice.hpp"

namespace pfhmc {

/// Two arrays that together are far larger than any cache, where the free memory allows it.
class StreamArrays {
public:
    explicit StreamArrays(Lattice& lattice);
    ~StreamArrays();

    /// y += a x. It reads what it writes, so no traffic is hidden from the count.
    void pass();
    double bytes_per_pass() const { return 3.0 * static_cast<double>(bytes_); }

private:
    Lattice& lattice_;
    int elements_;
    std::size_t bytes_;
    Buffer x_, y_;
};

}  // namespace pfhmc
