#pragma once

#include "host/action/pole_term.hpp"

namespace pfhmc {

/// S = φ† f φ for a block f = Π (K + a_j)/(K + b_j), or φ† f P⁻¹ φ after a polynomial filter. The
/// least b is the operator's twist², so that the hardest system is the seed of the multi-shift
/// solve.
class RationalTerm final : public PoleTerm {
public:
    RationalTerm(const TermPlan& plan, Workspace& workspace);

    void forget() override;

private:
    void heat_bath(Spinor eta) override;
    bool always_sets_drawn_action() const override { return true; }
    Solutions solve_poles(Accuracy accuracy) override;
    /// For the poles of a block without a polynomial.
    std::vector<double> pole_tolerances(Accuracy accuracy) const;
    /// For a sum Σ c_j (K + a_j)⁻¹ b of the heat bath.
    std::vector<double> heat_bath_tolerances(const std::vector<double>& c) const;
    /// (K + shift)⁻¹ b for falling shifts.
    std::vector<Spinor> solve(const Spinor& b, const std::vector<double>& shifts,
                              std::vector<double> tolerances);

    std::vector<double> a_, b_;
    double lowest_;  ///< a bound of K's spectrum
    HalfPolynomial h_;
    /// The heat bath's last solve is the first force's, on the links with this stamp.
    Solutions first_solutions_;
    std::uint64_t first_stamp_ = 0;
};

extern const TermDescription rational_description;

}  // namespace pfhmc
