// The columns of a GCR whose scalars are on the device, and the launches that work on them.
#pragma once

#include <functional>

#include "kernels/fields/bundles.hpp"
#include "kernels/recurrences/status.hpp"

namespace pfhmc {

struct GcrState;

/// Earlier solutions with one operator, their images and their scalars. The solutions are mostly
/// its lowest modes, so a run that has them among its directions need not find those again.
class GcrMemory {
public:
    GcrMemory(Lattice& lattice, const std::function<Column()>& make_column);

    void forget();
    const SolverStatus* status() const;

private:
    friend class GcrBasis;

    GcrState* state() const { return static_cast<GcrState*>(state_.get()); }

    Lattice& lattice_;
    Buffer state_;
    std::vector<Column> solutions_, images_;
    int count_ = 0;
};

class GcrBasis {
public:
    /// out = S in, unless the flag is set.
    using Apply = std::function<void(Column& out, const Column& in, const Stop* stop)>;

    explicit GcrBasis(const std::function<Column()>& make_column);

    /// A run starts from this, and updates it one block late.
    Column& residual() { return block_[0]; }

    /// Begins a run that stops once |r|² has fallen by the factor `goal2`, or after so many blocks.
    void start(GcrMemory& memory, double goal2, int most_blocks);
    /// Queues the same work at every call, all of it with the flag of the memory's status.
    void add_block(GcrMemory& memory, const Apply& apply);

    /// After a run, these set x or add to it, bring the residual up to date, and keep the solution
    /// if there is room.
    void take_solution(Column& x, bool adds, const GcrMemory& memory) const;
    void update_residual(const GcrMemory& memory, const Stop* stop = nullptr);
    void remember_solution(GcrMemory& memory) const;

private:
    enum class Side { Directions, Images };

    const Column& column(const GcrMemory& memory, Side side, int slot) const;
    void combine(Column& x, bool adds, const GcrMemory& memory, Side side,
                 const Complex<double>* factors, const Stop* stop = nullptr) const;

    std::vector<Column> block_, kept_;
};

}  // namespace pfhmc
