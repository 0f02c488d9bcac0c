// The gauge action and the Dirac operator as values. docs/conventions.md has their formulas.
#pragma once

#include <compare>

namespace pfhmc {

/// β [(1 − 8 c1) Σ plaquettes + c1 Σ rectangles]. A bare β is Wilson's action.
struct GaugeAction {
    GaugeAction(double beta = 0, double c1 = 0, double c_g = 1) : beta(beta), c1(c1), c_g(c_g) {}

    double beta;
    double c1;
    double c_g;  ///< twice the weight of spatial loops on open boundaries
};

enum class CloverForm { Standard, Exponential };

struct Stout {
    double rho = 0;
    int steps = 0;
    bool clover = true;  ///< whether the clover term takes the smeared links too

    auto operator<=>(const Stout&) const = default;  // NOLINT(modernize-use-nullptr)
};

/// What all quarks of an ensemble share.
struct DiracAction {
    double c_sw = 0;
    CloverForm clover = CloverForm::Standard;
    double c_f = 1;  ///< next to open boundaries
    Stout stout{};

    bool has_site_term() const { return c_sw != 0 || c_f != 1; }
    /// Whether a force must go back through clover leaves or through smearing.
    bool needs_chain_rule() const { return c_sw != 0 || stout.steps > 0; }
    bool has_way_back() const { return needs_chain_rule(); }  ///< its name in release 0.2
    auto operator<=>(const DiracAction&) const = default;     // NOLINT(modernize-use-nullptr)
};

/// The part A of D = A − κH that acts within a site. Operators with equal ones share its fields.
struct SiteTerm {
    double kappa;
    DiracAction action;

    bool is_one() const { return !action.has_site_term(); }
    /// The factor of the clover matrix, and what A gains next to an open boundary.
    double clover_coupling() const { return kappa * action.c_sw; }
    double boundary_shift() const { return 2 * kappa * (action.c_f - 1); }
    auto operator<=>(const SiteTerm&) const = default;  // NOLINT(modernize-use-nullptr)
};

/// M = 1 − κ² A_e⁻¹ H_eo A_o⁻¹ H_oe and K = M†M + twist², with the boundary of the lattice that it
/// is applied on. A bare κ is the Wilson operator.
struct Operator {
    Operator(double kappa = 0, const DiracAction& action = {})
        : kappa(kappa), site_kappa(kappa), action(action) {}

    SiteTerm site_term() const { return {site_kappa, action}; }
    bool has_site_term() const { return !site_term().is_one(); }
    /// A mass filter: another κ in the hops, and the same A.
    Operator with_hops_at(double other_kappa) const {
        Operator other = *this;
        other.kappa = other_kappa;
        return other;
    }
    Operator twisted(double mass) const {
        Operator other = *this;
        other.twist = mass;
        return other;
    }
    auto operator<=>(const Operator&) const = default;  // NOLINT(modernize-use-nullptr)

    double kappa;
    double site_kappa;  ///< in A
    DiracAction action;
    double twist = 0;
};

}  // namespace pfhmc
