// The terms into which a config splits its action, and the fields that they need. No device is
// used.
#pragma once

#include <functional>
#include <string>
#include <vector>

#include "host/action/rational.hpp"
#include "host/config/config.hpp"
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
    double heavy_kappa = 0;  ///< of a mass ratio
    Ellipse ellipse;
    int order = 0;
    int lower_order = 0;  ///< by which a polynomial is divided; 0 for none

    double c1 = 0, c_g = 1;  ///< of the gauge term
    /// The quark's operator; without one, the term has the Wilson operator.
    std::optional<Operator> quark{};
    int flavours = 2;
    std::vector<RationalFactor> factors{};  ///< of a rational block
    /// A quark's first term carries −N_f Σ ln det A, and its last the twisted mass or the range.
    bool has_site_determinant = false;
    double twisted_mass = 0;
    std::optional<SpectralRange> watched_range{};

    GaugeAction gauge_action() const { return {beta, c1, c_g}; }
    Operator op() const { return quark ? quark->with_hops_at(kappa) : Operator(kappa); }
    /// The block (K + 2m²)/(K + m²) that goes with a twisted mass.
    TermPlan twist_block() const;

    /// Polynomial forces need no solve, and take a lower precision if their tolerance allows it.
    Precision force_precision() const;
    bool has_single_force() const { return force_precision() != Precision::Double; }
    /// What to add to the message when the term has failed; may be empty.
    std::string failure_hint() const;
};

/// The gauge term, then each quark's from the ultraviolet to the infrared.
std::vector<TermPlan> plan_terms(const Config& config);

/// Calls `change` with each term's settings and its place in that order.
void for_each_term(Config& config, const std::function<void(TermConfig&, std::size_t)>& change);

Schedule schedule_of(const std::vector<TermPlan>& terms, double length);

/// For trajectories and for the config's measurements.
FieldCounts fields_needed(const Config& config);

}  // namespace pfhmc
