// What the levels of multigrid have in common. One set-up serves all masses, so each call is told
// which Dirac operator the level stands for.
#pragma once

#include "kernels/actions.hpp"
#include "kernels/fields/bundles.hpp"
#include "kernels/recurrences/status.hpp"

namespace pfhmc {

/// The system S x = b on a level's even sites.
class LevelOperator {
public:
    virtual ~LevelOperator() = default;
    virtual Column make_column() const = 0;
    /// After this, and until the next set-up, apply() queues the same work at every call.
    virtual void prepare(const Operator&) {}
    /// It may do nothing if the flag is set.
    virtual void apply(Column& out, const Column& in, const Operator& op, const Stop* stop) = 0;
};

/// A level as the one above it sees it.
class Level {
public:
    /// A rough solve ends at this |r|/|b|, or after so many steps.
    static constexpr double rough_tolerance = 0.1;
    static constexpr int most_rough_steps = 160;

    explicit Level(LevelOperator& system) : system_(system) {}
    virtual ~Level() = default;

    LevelOperator& system() const { return system_; }
    /// For an operator that has been built anew.
    virtual void set_up(const NoiseStream& noise, const Operator& op) = 0;
    /// It may overwrite b.
    virtual void solve_roughly(Column& x, Column& b, const Operator& op) = 0;

private:
    LevelOperator& system_;
};

}  // namespace pfhmc
