// Rectangles, stout links, the clover term and open boundaries, written as plainly as possible.
#pragma once

#include "tests/support/reference.hpp"

namespace pfhmc::test {

/// The product of the links along the steps from this site: μ + 1 forwards, −(μ + 1) backwards.
Colour path(const Reference& field, int site, const std::vector<int>& steps);

double loop_action(const Reference& field, const GaugeAction& action, bool open);

Reference smeared(Reference field, const Stout& stout);

class ReferenceOperator {
public:
    ReferenceOperator(const Reference& field, const Operator& op, bool open);

    /// M for s = 1, and M† for −1. A second flavour follows the first.
    Numbers m(const Numbers& psi, int s = 1) const;
    /// Σ ln |det B| over all sites.
    double log_determinant() const { return log_determinant_; }

private:
    Numbers divide(const Numbers& psi, int s) const;
    /// Zero on open boundaries.
    Numbers inside(Numbers psi) const;

    Reference hops_;
    double kappa_, rho_;
    int flavours_;
    bool open_;
    std::vector<Numbers> inverse_;
    double log_determinant_ = 0;
};

}  // namespace pfhmc::test
