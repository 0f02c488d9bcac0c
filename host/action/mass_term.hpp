#pragma once

#include <optional>

#include "host/action/pseudofermion_term.hpp"

namespace pfhmc {

/// W = cM + 1 − c + iργ5 B_e⁻¹, where c = κ′²/κ².
struct MassStep {
    explicit MassStep(const TermPlan& plan);

    /// About |W − cM|.
    double size() const { return 1 - c + std::abs(rho); }

    double c, rho;
};

/// S = φ† W K⁻¹ W† φ for det K / det J, where W is M at a heavier mass or ρ. The plain determinant
/// φ† K⁻¹ φ is the case κ′ = 0, in which W = 1. A twisted mass adds m² to K.
class MassTerm final : public PseudofermionTerm {
public:
    MassTerm(const TermPlan& plan, Workspace& workspace);

    void forget() override;
    double derive(Accuracy accuracy, QuarkDerivative* derivative) override;

private:
    void heat_bath(Spinor eta) override;
    /// K⁻¹b, for b = W†φ.
    Inverter::Solution solve(const Spinor& b, Accuracy accuracy);
    /// The same at an end of a trajectory. Where there are two solves, the force's are as loose as
    /// ever, and the second result is M†⁻¹b to the action's tolerance.
    std::pair<Inverter::Solution, std::optional<Spinor>> solve_for_action(const Spinor& b);
    /// b†K⁻¹b from those results.
    double action_from(const Spinor& b, const Spinor& x, const Spinor& m_x,
                       std::optional<Spinor> y);
    double force_goal(Accuracy accuracy) const;
    /// The force's cφ − Mx is only M†⁻¹(cM − W)†φ, so Mx must be more accurate than x by the
    /// size of the step.
    double image_share(double goal) const;

    /// If so, cφ is a good start for M†⁻¹W†φ.
    bool has_close_masses() const { return step_.size() < 0.5; }
    bool is_ratio() const { return heavy_.kappa > 0; }

    Operator heavy_;
    MassStep step_;
    Inverter heavy_inverter_;
    /// η is M†⁻¹ W† φ on the links of the heat bath, so it waits here for the first solve.
    std::optional<Spinor> eta_;
};

extern const TermDescription determinant_description;
extern const TermDescription mass_ratio_description;

}  // namespace pfhmc
