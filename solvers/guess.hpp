// The chronological initial guess: the combination of earlier solutions that is nearest to the new
// one.
#pragma once

#include <deque>

#include "kernels/operators/dirac.hpp"

namespace pfhmc {

class ChronologicalGuess {
public:
    explicit ChronologicalGuess(int depth) : depth_(depth) {}

    void forget() { solutions_.clear(); }
    bool is_empty() const { return solutions_.empty(); }
    void remember(const Spinor& x);
    /// Minimises the error in the norm of K over the span of what it remembers, at one M for each.
    /// Returns false, leaving x alone, if that is nothing.
    bool predict(Dirac& dirac, const Operator& op, const Spinor& b, Spinor& x) const;

private:
    std::size_t depth_;
    std::deque<Spinor> solutions_;
};

}  // namespace pfhmc
