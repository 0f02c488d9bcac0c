#include "kernels/lattice/stream.hpp"

#include <algorithm>

#include "kernels/lattice/launch.hpp"

namespace pfhmc {

StreamArrays::StreamArrays(Lattice& lattice) : lattice_(lattice) {
    // 1 GB in each array for a node's CPUs or for a GPU.
    Communicator& world = lattice.world();
    const std::size_t wanted =
        (1 << 30) / (lattice.backend() == Backend::Cpu ? world.node_size() : 1);
    const std::size_t tile = lattice.sizes().bytes(32, 12, Precision::Single);
    auto fewest =
        -static_cast<std::int64_t>(std::min(wanted, lattice.device().available_bytes() / 8) / tile);
    world.max({&fewest, 1});
    elements_ = 32 * std::max(1, static_cast<int>(-fewest));
    bytes_ = lattice.sizes().bytes(elements_, 12, Precision::Single);
    x_ = lattice.pool().zeros(bytes_);
    y_ = lattice.pool().zeros(bytes_);
}

StreamArrays::~StreamArrays() {
    x_.reset();
    y_.reset();
    lattice_.pool().trim(bytes_);
}

void StreamArrays::pass() {
    const SpinorView<float> x{static_cast<float*>(x_.get())};
    const SpinorView<float> y{static_cast<float*>(y_.get())};
    lattice_.device().launch(Combine<float, float>{{}, y, {0.5, 0}, x, {1, 0}, y}, {{elements_}});
}

}  // namespace pfhmc
