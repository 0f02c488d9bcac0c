#pragma once

#include <optional>

#include "host/action/pseudofermion_term.hpp"

namespace pfhmc {

/// S = φ† W K⁻¹ W† φ for det K / det J, where W is M at a heavier mass. The plain determinant
/// φ† K⁻¹ φ is the case κ′ = 0, in which W = 1. A twisted mass adds m² to K.
class MassTerm final : public PseudofermionTerm {
public:
    MassTerm(const TermPlan& plan, Workspace& workspace);

    void forget() override;
    double derive(Accuracy accuracy, QuarkDerivative* derivative) override;

private:
    void heat_bath(Spinor eta) override;

    bool is_ratio() const { return heavy_.kappa > 0; }

    Operator heavy_;
    Inverter heavy_inverter_;
    /// η is M†⁻¹ W† φ on the links of the heat bath, so it waits here for the first solve.
    std::optional<Spinor> eta_;
};

extern const TermDescription determinant_description;
extern const TermDescription mass_ratio_description;

}  // namespace pfhmc
