// An iteration that the device repeats until it stops: on a GPU, a graph that is recorded once.
#pragma once

#include <array>
#include <functional>
#include <memory>

#include "kernels/lattice/lattice.hpp"
#include "kernels/recurrences/status.hpp"

namespace pfhmc {

class Loop;

SolverStatus read_status(Lattice& lattice, const SolverStatus* status);

class Replay {
public:
    Replay();
    ~Replay();

    /// The first call's iteration and status serve all later ones; see Device::make_loop().
    /// `to_go` is for Loop::expect(), and `between` is Loop's.
    SolverStatus run(Lattice& lattice, const std::function<void()>& iteration,
                     const SolverStatus* status, std::array<double, 2> to_go,
                     const std::function<void()>& between);

private:
    std::unique_ptr<Loop> loop_;
};

}  // namespace pfhmc
