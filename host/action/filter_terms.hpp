// The terms of polynomial filtering. K stands for the operator that the filters act on.
#pragma once

#include "host/action/pole_term.hpp"

namespace pfhmc {

/// S = |h(K) φ|², where h†h is P_p or P_q / P_p, or the P of a single flavour.
class PolynomialTerm final : public PseudofermionTerm {
public:
    PolynomialTerm(const TermPlan& plan, Workspace& workspace);

    double derive(Accuracy accuracy, QuarkDerivative* derivative) override;

private:
    void heat_bath(Spinor eta) override;

    HalfPolynomial h_;
};

/// S = φ† [(K + m²) P(K)]⁻¹ φ, where m is the twisted mass or 0.
class CorrectionTerm final : public PoleTerm {
public:
    CorrectionTerm(const TermPlan& plan, Workspace& workspace);

private:
    void heat_bath(Spinor eta) override;

    HalfPolynomial h_;
};

extern const TermDescription polynomial_description;
extern const TermDescription correction_description;

}  // namespace pfhmc
