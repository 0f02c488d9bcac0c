#include "host/action/term_plan.hpp"

#include <fmt/format.h>

#include <numbers>
#include <stdexcept>
#include <tuple>
#include <utility>

#include "host/action/filter_terms.hpp"
#include "host/action/gauge_term.hpp"
#include "host/action/mass_term.hpp"
#include "host/action/rational_term.hpp"

namespace pfhmc {
namespace {

TermPlan quark_term(TermKind kind, const TermConfig& term, const QuarkConfig& quark, double kappa) {
    TermPlan plan;
    plan.kind = kind;
    plan.config = term;
    plan.kappa = kappa;
    plan.ellipse = quark.ellipse;
    plan.flavours = quark.flavours;
    return plan;
}

/// Each filter makes the term between the filter before it and itself.
std::vector<TermPlan> plan_doublet(const QuarkConfig& quark) {
    std::vector<TermPlan> terms;
    std::vector<FilterConfig> filters = quark.filters;
    filters.push_back(FilterConfig::mass(quark.kappa, quark.term));
    FilterConfig before;
    for (const FilterConfig& filter : filters) {
        const auto add = [&](TermKind kind, const FilterConfig& mass) -> TermPlan& {
            TermPlan& term =
                terms.emplace_back(quark_term(kind, filter.term, quark, quark.kappa_of(mass)));
            term.rho = quark.rho_of(mass);
            return term;
        };
        if (filter.is_polynomial()) {
            add(TermKind::Polynomial, quark.heaviest_mass()).order = filter.order;
            terms.back().lower_order = before.order;
        } else if (before.is_polynomial()) {
            add(TermKind::Correction, filter).order = before.order;
        } else if (before.is_mass() || before.is_twist()) {
            add(TermKind::MassRatio, filter).heavy_kappa = quark.kappa_of(before);
            terms.back().heavy_rho = quark.rho_of(before);
        } else {
            add(TermKind::Determinant, filter);
        }
        before = filter;
    }
    terms.back().twisted_mass = quark.twisted_mass;
    terms.back().has_regulator = quark.mu0 > 0;
    return terms;
}

/// The first block after the polynomial divides by it.
std::vector<TermPlan> plan_rational(const QuarkConfig& quark, const Config& config) {
    std::vector<TermPlan> terms;
    std::vector<FilterConfig> filters = quark.filters;
    filters.push_back(FilterConfig::cut_at(0, quark.term));
    const auto blocks = rational_blocks(quark, config.lattice);
    auto block = blocks.begin();
    int taken = 0;
    int polynomial = 0;
    for (const FilterConfig& filter : filters) {
        const TermKind kind = filter.is_polynomial() ? TermKind::Polynomial : TermKind::Rational;
        TermPlan& term = terms.emplace_back(quark_term(kind, filter.term, quark, quark.kappa));
        if (filter.is_polynomial()) {
            term.order = polynomial = filter.order;
            continue;
        }
        term.factors = *block++;
        term.order = std::exchange(polynomial, 0);
        term.first_factor = taken;
        term.lowest_mode = quark.range.lowest;
        taken += static_cast<int>(term.factors.size());
    }
    if (config.checks.range) terms.back().watched_range = quark.range;
    return terms;
}

TermPlan plan_gauge(const GaugeConfig& gauge) {
    TermPlan term;
    term.config.integration = gauge.integration;
    term.config.open = gauge.open;
    term.gauge = gauge.action();
    term.beta = gauge.beta;
    term.c1 = gauge.c1;
    term.c_g = gauge.c_g;
    return term;
}

std::string text_of_mass(double kappa, std::optional<double> rho) {
    return rho ? fmt::format("ρ{}", std::abs(*rho)) : fmt::format("{}", kappa);
}

TermPlan described(TermPlan term, const std::string& prefix = "") {
    term.name = prefix + term.description().name(term);
    term.formula = term.description().formula(term);
    if (term.twisted_mass > 0) {
        term.formula += fmt::format(
            " with K + m² for the K that is inverted, + χ† (K + 2m²)/(K + m²) χ, m = {}",
            term.twisted_mass);
    }
    if (term.has_regulator) {
        term.formula +=
            fmt::format(" with openQCD's twist ρ = m, + χ† M(√2 m) K(m)⁻¹ M(√2 m)† χ, m = {:.8g}",
                        term.op().rho);
    }
    if (const SiteTwist twist = term.op().site_twist; twist.is_present()) {
        const double to_bare = 0.5 / term.op().site_kappa;
        term.formula += fmt::format(", at μ = {:.8g}", to_bare * twist.mu);
        if (twist.split) term.formula += fmt::format(" and μ_δ = {:.8g}", to_bare * *twist.split);
    }
    if (term.has_site_determinant) {
        const SiteTerm a = term.op().site_term();
        term.formula += a.twist2 ? fmt::format(", − Σ ln det Z({})", a.kappa)
                                 : fmt::format(", − {} Σ ln det A({})", term.flavours, a.kappa);
    }
    return term;
}

}  // namespace

double usual_heat_bath_tolerance(const TermPlan& plan) {
    return 100 * plan.config.solver.action_tolerance;
}

const TermDescription& TermPlan::description() const {
    switch (kind) {
        case TermKind::Gauge:
            return gauge_description;
        case TermKind::Determinant:
            return determinant_description;
        case TermKind::MassRatio:
            return mass_ratio_description;
        case TermKind::Polynomial:
            return polynomial_description;
        case TermKind::Correction:
            return correction_description;
        case TermKind::Rational:
            return rational_description;
    }
    throw std::logic_error("a term of no known kind");
}

GaugeAction TermPlan::gauge_action() const {
    GaugeAction action = gauge;
    std::tie(action.beta, action.c1, action.c_g) = std::tie(beta, c1, c_g);
    return action;
}

std::string TermPlan::mass_text() const {
    return text_of_mass(kappa, rho);
}

std::string TermPlan::heavy_mass_text() const {
    return text_of_mass(heavy_kappa, heavy_rho);
}

Operator TermPlan::op_at(double hops, std::optional<double> own_rho) const {
    const Operator with_hops = quark ? quark->with_hops_at(hops) : hops;
    return own_rho ? with_hops.with_rho(*own_rho) : with_hops;
}

TermPlan TermPlan::twist_block() const {
    TermPlan block = *this;
    block.order = 0;
    if (has_regulator) {
        block.kind = TermKind::MassRatio;
        block.heavy_kappa = kappa;
        block.heavy_rho = std::numbers::sqrt2 * op().rho;
        return block;
    }
    block.kind = TermKind::Rational;
    block.factors = {{2 * twisted_mass * twisted_mass, twisted_mass * twisted_mass}};
    return block;
}

std::vector<TermPlan> plan_terms(const Config& config) {
    std::vector<TermPlan> terms{described(plan_gauge(config.gauge))};
    for (std::size_t k = 0; k < config.quarks.size(); ++k) {
        const QuarkConfig& quark = config.quarks[k];
        std::vector<TermPlan> own =
            quark.is_rational() ? plan_rational(quark, config) : plan_doublet(quark);
        // Loose solves miss the lowest modes, whose displacement keeps a long step stable.
        own.back().config.solver.displacement_slack = 1;
        // Without a twist the exponential form has a constant determinant.
        own.front().has_site_determinant =
            config.dirac.c_sw != 0 &&
            (config.dirac.clover == CloverForm::Standard || quark.mu != 0);
        for (TermPlan& term : own) {
            term.quark = quark.op(config.dirac);
            terms.push_back(
                described(term, config.quarks.size() > 1 ? fmt::format("q{}.", k) : ""));
        }
    }
    return terms;
}

Schedule schedule_of(const std::vector<TermPlan>& terms, double length) {
    std::vector<TermIntegration> integrations;
    integrations.reserve(terms.size());
    for (const TermPlan& term : terms) integrations.push_back(term.config.integration);
    return merge_schedule(integrations, length);
}

}  // namespace pfhmc
