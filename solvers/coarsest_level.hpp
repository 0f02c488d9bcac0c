// The coarsest level of multigrid: GCR in blocks, which starts from its earlier solutions. A block
// has one global sum and leaves its scalars on the device, so a GPU replays it as a graph.
#pragma once

#include <map>
#include <optional>
#include <tuple>

#include "kernels/fields/gcr_basis.hpp"
#include "solvers/level.hpp"
#include "solvers/replay.hpp"

namespace pfhmc {

class CoarsestLevel final : public Level {
public:
    explicit CoarsestLevel(LevelOperator& system);

    void set_up(const NoiseStream& noise, const Operator& op) override;
    void solve_roughly(Column& x, Column& b, const Operator& op) override {
        solve(x, b, rough_tolerance, op);
    }
    /// To this |r|/|b|, unless it takes more than `most_rough_steps`. A NaN goes into x.
    void solve(Column& x, const Column& b, double tolerance, const Operator& op);

private:
    struct BlockLoop {
        Replay replay;
        Cost cost;  ///< of one block
    };

    GcrMemory& memory_of(const Operator& op);
    SolverStatus run(GcrMemory& memory, double goal2, int most_blocks, const Operator& op);

    GcrBasis basis_;
    /// By Key. The operators of a twisted K are many, and share the one that has none.
    using Key = std::tuple<double, SiteTwist, double>;  ///< κ, the site twist and ρ
    std::map<std::optional<Key>, GcrMemory> memories_;
    Operator last_twisted_;
    std::map<Operator, BlockLoop> loops_;
};

}  // namespace pfhmc
