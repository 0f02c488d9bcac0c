#pragma once

#include "host/action/pole_term.hpp"

namespace pfhmc {

/// S = φ† f φ for a block f = Π (K + a_j)/(K + b_j), or φ† f P⁻¹ φ after a polynomial filter. The
/// least b is the operator's twist², so that the hardest system is the seed of the multi-shift
/// solve.
class RationalTerm final : public PoleTerm {
public:
    RationalTerm(const TermPlan& plan, Workspace& workspace);

private:
    void heat_bath(Spinor eta) override;
    /// (K + shift)⁻¹ b for falling shifts.
    std::vector<Spinor> solve(const Spinor& b, const std::vector<double>& shifts);

    std::vector<double> a_, b_;
    HalfPolynomial h_;
};

extern const TermDescription rational_description;

}  // namespace pfhmc
