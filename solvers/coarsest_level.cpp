#include "solvers/coarsest_level.hpp"

#include "kernels/recurrences/gcr_shape.hpp"

namespace pfhmc {

CoarsestLevel::CoarsestLevel(LevelOperator& system)
    : Level(system), basis_([&] { return system.make_column(); }) {}

void CoarsestLevel::set_up(const NoiseStream&, const Operator&) {
    for (auto& [key, memory] : memories_) memory.forget();
}

GcrMemory& CoarsestLevel::memory_of(const Operator& op) {
    const bool is_twisted = op.twist != 0;
    const auto [entry, is_new] = memories_.try_emplace(
        is_twisted ? std::nullopt : std::optional(Key(op.kappa, op.site_twist, op.rho)),
        basis_.residual().lattice(), [&] { return system().make_column(); });
    if (is_twisted && std::exchange(last_twisted_, op) != op) entry->second.forget();
    return entry->second;
}

SolverStatus CoarsestLevel::run(GcrMemory& memory, double goal2, int most_blocks,
                                const Operator& op) {
    Lattice& lattice = basis_.residual().lattice();
    BlockLoop& loop = loops_[op];
    const auto add_block = [this, &lattice, &memory, &loop, op] {
        const Cost before = lattice.cost;
        basis_.add_block(memory, [&](Column& out, const Column& in, const Stop* stop) {
            system().apply(out, in, op, stop);
        });
        // The calls of the host say nothing of how many blocks a GPU has run.
        loop.cost = std::exchange(lattice.cost, before) - before;
    };
    basis_.start(memory, goal2, most_blocks);
    // The level above has a heartbeat before each solve.
    const SolverStatus status =
        loop.replay.run(lattice, add_block, memory.status(), {1, 1 / goal2}, [] {});
    for (int k = 0; k < status.iterations; ++k) lattice.cost += loop.cost;
    return status;
}

void CoarsestLevel::solve(Column& x, const Column& b, double tolerance, const Operator& op) {
    const std::complex<double> one = 1;
    add_multiples(basis_.residual(), 0, {&b}, {&one, 1});
    system().prepare(op);
    GcrMemory& memory = memory_of(op);
    double goal2 = tolerance * tolerance;
    int blocks_left = most_rough_steps / GcrShape::width;
    for (bool adds = false;; adds = true) {
        const SolverStatus status = run(memory, goal2, std::min(blocks_left, GcrShape::blocks), op);
        basis_.take_solution(x, adds, memory);
        if (status.residual2 < status.source2) basis_.remember_solution(memory);
        blocks_left -= status.iterations;
        if (status.stop != Stop::Exhausted || blocks_left == 0) return;
        basis_.update_residual(memory);
        goal2 *= status.source2 / status.residual2;
    }
}

}  // namespace pfhmc
