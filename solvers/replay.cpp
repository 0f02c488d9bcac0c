#include "solvers/replay.hpp"

#include "kernels/device.hpp"

namespace pfhmc {

SolverStatus read_status(Lattice& lattice, const SolverStatus* status) {
    SolverStatus copy{};
    lattice.device().download(&copy, status, sizeof copy);
    return copy;
}

Replay::Replay() = default;
Replay::~Replay() = default;

SolverStatus Replay::run(Lattice& lattice, const std::function<void()>& iteration,
                         const SolverStatus* status, std::array<double, 2> to_go,
                         const std::function<void()>& between) {
    if (lattice.kernel_timings) {
        // A graph's kernels cannot be timed one by one.
        SolverStatus result{};
        for (; (result = read_status(lattice, status)).stop == Stop::Running; between())
            iteration();
        return result;
    }
    if (!loop_) loop_ = lattice.device().make_loop(iteration, status);
    loop_->between = between;
    loop_->expect(to_go[0], to_go[1]);
    return loop_->run();
}

}  // namespace pfhmc
