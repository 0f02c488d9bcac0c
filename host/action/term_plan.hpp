// The terms into which a config splits its action, and the fields that they need. No device is
// used.
#pragma once

#include <functional>
#include <string>
#include <vector>

#include "host/action/term_description.hpp"
#include "host/config/config.hpp"
#include "host/config/rational.hpp"
#include "kernels/layout/memory_plan.hpp"

namespace pfhmc {

enum class TermKind { Gauge, Determinant, MassRatio, Polynomial, Correction, Rational };

struct TermPlan {
    TermKind kind = TermKind::Gauge;
    std::string name;
    std::string formula;
    TermConfig config;

    double beta = 0;
    double kappa = 0;
    double heavy_kappa = 0;  ///< the κ′ of a mass ratio
    Ellipse ellipse;
    int order = 0;
    int lower_order = 0;  ///< by which a polynomial is divided; 0 for none

    double c1 = 0, c_g = 1;  ///< the gauge term's coefficients
    /// The quark's operator; without one, the term has the Wilson operator.
    std::optional<Operator> quark{};
    int flavours = 2;
    std::vector<RationalFactor> factors{};  ///< a rational block's
    /// A quark's first term carries −N_f Σ ln det A, and its last the twisted mass or the range.
    bool has_site_determinant = false;
    double twisted_mass = 0;
    std::optional<SpectralRange> watched_range{};
    int first_factor = 0;  ///< how many factors the blocks before it have
    /// The config's whole gauge action, of which `beta`, `c1` and `c_g` replace those members.
    GaugeAction gauge{};
    double lowest_mode = 0;  ///< the lower end of a single flavour's range
    /// The ρ of the term's operator and of a ratio's heavy one, where that is not the quark's own.
    std::optional<double> rho{}, heavy_rho{};
    /// Whether it is the last term of a quark whose own ρ is openQCD's regulator.
    bool has_regulator = false;

    const TermDescription& description() const;
    TermSolves solves() const { return description().solves(*this); }
    Precision force_precision() const { return description().force_precision(*this); }
    bool has_single_force() const { return force_precision() != Precision::Double; }
    std::string failure_hint() const { return description().failure_hint(*this); }

    bool has_quarks() const { return kind != TermKind::Gauge; }
    /// Whether it is a polynomial, or divides by one.
    bool has_polynomial() const { return order > 0; }
    bool is_reweighted() const { return twisted_mass > 0 || has_regulator; }
    GaugeAction gauge_action() const;
    Operator op() const { return op_at(kappa, rho); }
    Operator heavy_op() const { return op_at(heavy_kappa, heavy_rho); }
    /// For names and formulas: a twisted filter's ρ, or else κ.
    std::string mass_text() const;
    std::string heavy_mass_text() const;
    Operator op_at(double hops, std::optional<double> own_rho) const;
    /// The part (K + 2m²)/(K + m²) that goes with a twisted mass, or the like of a regulator.
    TermPlan twist_block() const;
};

/// The gauge term, then each quark's from the ultraviolet to the infrared.
std::vector<TermPlan> plan_terms(const Config& config);

Schedule schedule_of(const std::vector<TermPlan>& terms, double length);

/// For trajectories and for the config's measurements.
FieldCounts fields_needed(const Config& config);

}  // namespace pfhmc
