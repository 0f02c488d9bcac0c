#include "host/action/term_plan.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <utility>

namespace pfhmc {
namespace {

std::vector<TermPlan> plan_doublet(const QuarkConfig& quark) {
    std::vector<TermPlan> terms;
    std::vector<FilterConfig> filters = quark.filters;
    filters.push_back({0, quark.kappa, quark.term});
    const double heaviest = std::find_if(filters.begin(), filters.end(), [](const FilterConfig& f) {
                                return f.order == 0;
                            })->kappa;
    FilterConfig before;
    for (const FilterConfig& filter : filters) {
        TermPlan term;
        term.config = filter.term;
        term.ellipse = quark.ellipse;
        term.kappa = filter.order > 0 ? heaviest : filter.kappa;
        const std::string k = fmt::format("K({})", term.kappa);
        if (filter.order > 0) {
            term.kind = TermKind::Polynomial;
            term.order = filter.order;
            term.lower_order = before.order;
            term.name = before.order > 0 ? fmt::format("P{}/P{}", filter.order, before.order)
                                         : fmt::format("P{}", filter.order);
            term.formula = fmt::format("φ† {} φ, of {}", term.name, k);
        } else if (before.order > 0) {
            term.kind = TermKind::Correction;
            term.order = before.order;
            term.name = "correction";
            term.formula = fmt::format("φ† [K P{}]⁻¹ φ, of {}", before.order, k);
        } else if (before.kappa > 0) {
            term.kind = TermKind::MassRatio;
            term.heavy_kappa = before.kappa;
            term.name = fmt::format("ratio({}/{})", before.kappa, filter.kappa);
            term.formula = fmt::format("φ† M({0}) {1}⁻¹ M({0})† φ", before.kappa, k);
        } else {
            term.kind = TermKind::Determinant;
            term.name = fmt::format("det({})", filter.kappa);
            term.formula = fmt::format("φ† {}⁻¹ φ", k);
        }
        terms.push_back(term);
        before = filter;
    }
    terms.back().twisted_mass = quark.twisted_mass;
    if (quark.twisted_mass > 0) {
        terms.back().formula += fmt::format(
            " with K + m² for the K that is inverted, + χ† (K + 2m²)/(K + m²) χ, m = {}",
            quark.twisted_mass);
    }
    return terms;
}

std::vector<TermPlan> plan_single_flavour(const QuarkConfig& quark, const Config& config) {
    std::vector<TermPlan> terms;
    std::vector<FilterConfig> filters = quark.filters;
    filters.push_back({0, 0, quark.term});
    const auto blocks = rational_blocks(quark, config.lattice);
    auto block = blocks.begin();
    std::size_t taken = 0;
    int polynomial = 0;
    for (const FilterConfig& filter : filters) {
        TermPlan& term = terms.emplace_back();
        term.config = filter.term;
        term.ellipse = quark.ellipse;
        term.kappa = quark.kappa;
        if (filter.order > 0) {
            term.kind = TermKind::Polynomial;
            term.order = polynomial = filter.order;
            term.name = fmt::format("P{}", filter.order);
            term.formula =
                fmt::format("φ† {} φ with {} ≈ K({})^−½", term.name, term.name, term.kappa);
            continue;
        }
        term.kind = TermKind::Rational;
        term.factors = *block++;
        term.order = std::exchange(polynomial, 0);
        term.name = fmt::format("R{}-{}", taken + 1, taken + term.factors.size());
        if (term.order > 0) term.name += fmt::format("/P{}", term.order);
        term.formula =
            fmt::format("φ† {} φ, of K({}), with poles from −{:.3g} to −{:.3g}", term.name,
                        term.kappa, term.factors.front().b, term.factors.back().b);
        taken += term.factors.size();
    }
    if (config.checks.range) terms.back().watched_range = quark.range;
    return terms;
}

TermPlan plan_gauge(const GaugeConfig& gauge) {
    TermPlan term;
    term.name = "gauge";
    term.formula =
        gauge.c1 == 0
            ? fmt::format("{} Σ (1 − Re tr U_p / 3)", gauge.beta)
            : fmt::format("{} [{:.6g} Σ (1 − Re tr U_p / 3) {} {:.6g} Σ (1 − Re tr U_r / 3)]",
                          gauge.beta, 1 - 8 * gauge.c1, gauge.c1 < 0 ? "−" : "+",
                          std::abs(gauge.c1));
    term.config.integration = gauge.integration;
    term.config.open = gauge.open;
    term.beta = gauge.beta;
    term.c1 = gauge.c1;
    term.c_g = gauge.c_g;
    return term;
}

}  // namespace

Precision TermPlan::force_precision() const {
    const SolverSettings& solver = config.solver;
    if (kind != TermKind::Polynomial || solver.precision == SolverPrecision::Double ||
        solver.force_tolerance < 1e-6) {
        return Precision::Double;
    }
    const bool is_loose =
        solver.precision == SolverPrecision::Half && solver.force_tolerance >= 1e-4;
    return is_loose ? Precision::Half : Precision::Single;
}

TermPlan TermPlan::twist_block() const {
    TermPlan block = *this;
    block.kind = TermKind::Rational;
    block.order = 0;
    block.factors = {{2 * twisted_mass * twisted_mass, twisted_mass * twisted_mass}};
    return block;
}

std::string TermPlan::failure_hint() const {
    if (order == 0) return "";
    return fmt::format(
        "; does the spectrum of K reach beyond 2μ = {} of the ellipse, as on a hot field?",
        2 * ellipse.mu);
}

std::vector<TermPlan> plan_terms(const Config& config) {
    std::vector<TermPlan> terms{plan_gauge(config.gauge)};
    for (std::size_t k = 0; k < config.quarks.size(); ++k) {
        const QuarkConfig& quark = config.quarks[k];
        std::vector<TermPlan> own =
            quark.flavours == 1 ? plan_single_flavour(quark, config) : plan_doublet(quark);
        // Loose solves miss the lowest modes, whose displacement keeps a long step stable.
        own.back().config.solver.displacement_slack = 1;
        // The exponential form has a constant determinant.
        if (config.dirac.c_sw != 0 && config.dirac.clover == CloverForm::Standard) {
            own.front().has_site_determinant = true;
            own.front().formula +=
                fmt::format(", − {} Σ ln det A({})", quark.flavours, quark.kappa);
        }
        for (TermPlan& term : own) {
            if (config.quarks.size() > 1) term.name = fmt::format("q{}.{}", k, term.name);
            term.quark = Operator(quark.kappa, config.dirac);
            term.flavours = quark.flavours;
            terms.push_back(std::move(term));
        }
    }
    return terms;
}

void for_each_term(Config& config, const std::function<void(TermConfig&, std::size_t)>& change) {
    std::size_t place = 0;
    TermConfig gauge{config.gauge.integration, {}, config.gauge.open};
    change(gauge, place++);
    config.gauge.integration = gauge.integration;
    config.gauge.open = gauge.open;
    for (QuarkConfig& quark : config.quarks) {
        for (FilterConfig& filter : quark.filters) change(filter.term, place++);
        change(quark.term, place++);
    }
}

Schedule schedule_of(const std::vector<TermPlan>& terms, double length) {
    std::vector<TermIntegration> integrations;
    integrations.reserve(terms.size());
    for (const TermPlan& term : terms) integrations.push_back(term.config.integration);
    return merge_schedule(integrations, length);
}

}  // namespace pfhmc
