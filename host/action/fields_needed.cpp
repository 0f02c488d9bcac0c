// The memory plan: how many fields of each kind a config holds at its busiest moment.
#include <algorithm>
#include <set>

#include "host/action/term_plan.hpp"
#include "host/config/choices.hpp"
#include "solvers/lanczos.hpp"
#include "solvers/workspace.hpp"

namespace pfhmc {
namespace {

/// The most that a measurement holds at once.
constexpr int measurement_spinors = 11;

/// The spinors that a term holds for a whole trajectory, and those of its busiest moment.
struct TermFields {
    int held = 0;
    int doubles = 0;
    int singles = 0;

    /// Terms take turns.
    TermFields operator+(const TermFields& other) const {
        return {held + other.held, std::max(doubles, other.doubles),
                std::max(singles, other.singles)};
    }
};

TermFields fields_of(const TermPlan& term) {
    const SolverSettings& solver = term.config.solver;
    const bool mixed = solver.precision != SolverPrecision::Double;
    const int handover = Dirac::hands_over(term.op()) ? 1 : 0;
    const int twist = term.twisted_mass > 0 ? 1 : 0;
    // A true residual takes three fields, and refining one shift three more.
    const int one_solve = 5 + handover + solver.guess;
    // A head start is x and BiCGstab's image of it. At other times a mass term holds η.
    const int image = solver.method == SolverMethod::Cg ? 0 : 1;
    const bool is_displaced = term.config.integration.scheme == Scheme::ForceGradient;
    const int head_start = is_displaced && solver.guess == 0 ? 1 + image : 0;
    const auto shifted_solve = [&](int shifts) {
        return std::max(2 * shifts, shifts + 3) + 4 + handover;
    };
    if (term.kind == TermKind::Polynomial) {
        const int roots = (term.order - term.lower_order) / 2;
        const int force = (4 + handover) * roots + 5 + handover;
        return {1, std::max(force, shifted_solve(roots)),
                term.has_single_force() ? force
                : mixed                 ? 2 * roots
                                        : 0};
    }
    if (term.kind == TermKind::Correction || term.kind == TermKind::Rational) {
        // A block's heat bath holds two sources.
        const int blocks = term.factors.empty() ? 0 : 1;
        const int shifts = term.order + static_cast<int>(term.factors.size()) - blocks;
        return {1 + solver.guess + head_start,
                std::max(shifted_solve(shifts) + handover, one_solve + 1) + 2 * (blocks + twist),
                mixed ? 2 * shifts : 0};
    }
    return {1 + std::max(image, head_start) + solver.guess, one_solve + 2, 0};
}

/// What the operators derive from the links, and the way back from there.
void add_derived_fields(const Config& config, bool has_single_force, FieldCounts& counts) {
    const DiracAction& action = config.dirac;
    const bool has_forces = config.gauge.integration.steps > 0 && !config.quarks.empty();
    counts.gauge += action.stout.steps;
    counts.double_algebra += action.stout.steps;
    if (!action.has_site_term()) return;
    std::set<double> kappas;
    if (has_forces) {
        for (const QuarkConfig& quark : config.quarks) kappas.insert(quark.kappa);
    }
    if (config.measure.request.kappa > 0) kappas.insert(config.measure.request.kappa);
    const int site_terms = static_cast<int>(kappas.size());
    counts.double_blocks = 1 + site_terms + (has_forces ? 1 : 0);
    if (counts.single_spinors > 0) counts.single_blocks = site_terms + (has_single_force ? 1 : 0);
    if (counts.half_spinors > 0) counts.half_blocks = site_terms;
    if (counts.multigrid) counts.single_blocks += site_terms;
}

void add_multigrid(const Config& config, FieldCounts& counts) {
    std::set<double> kappas;
    const auto add = [&](const SolverSettings& solver, std::initializer_list<double> masses) {
        if (solver.method == SolverMethod::Multigrid) kappas.insert(masses);
    };
    if (config.measure.request.pion || config.measure.request.reweighting > 0) {
        add(config.solver, {config.measure.request.kappa});
    }
    if (config.gauge.integration.steps > 0) {
        for (const TermPlan& term : plan_terms(config)) {
            if (term.kind != TermKind::Gauge)
                add(term.config.solver, {term.kappa, term.heavy_kappa});
        }
    }
    if (kappas.empty()) return;
    counts.multigrid = settle_shape(config.lattice, {config.solver.block, config.solver.vectors});
    counts.coarse_masses = static_cast<int>(kappas.size());
    // Its vectors and directions, and the fields that build the coarse operator beside two more.
    counts.single_spinors += config.solver.vectors + 2 * CoarseShape::outer_depth + 14 + 3;
    if (counts.half_spinors > 0) counts.half_spinors += 3;
    // The twisted solve's three fields around those of a plain one.
    counts.double_spinors += 6;
    ++counts.gauge;
}

/// Beside the links, those of the trajectory, and the target of a drift or of a displacement.
int further_gauge_fields(const Config& config, bool has_displacements) {
    const DiracAction& action = config.dirac;
    const int rectangles = config.gauge.c1 != 0 ? 2 : 0;
    const int leaves = action.c_sw != 0 ? 2 : 0;
    const int smearing = action.stout.steps > 0 ? 1 : 0;
    const int way_back = action.stout.clover ? std::max(leaves, smearing) : leaves + smearing;
    return std::max(rectangles, way_back - (has_displacements ? 0 : 1));
}

FieldCounts fields_of_settled(const Config& config) {
    const MeasureRequest& measured = config.measure.request;
    const bool mixed = config.solver.precision != SolverPrecision::Double;
    const bool moves = config.gauge.integration.steps > 0;
    // A file adds its third rows to the three fields that every chain has.
    FieldCounts counts{moves ? 3 : 4, moves || measured.flow > 0 ? 1 : 0};
    if (config.gauge.c1 != 0) counts.halo_depth = 2;

    TermFields most;
    int gradient_terms = 0;
    bool has_shifts = false;
    int most_halves = 0;
    const bool measures_solves = measured.pion || measured.reweighting > 0;
    bool has_bicgstab = measures_solves;
    for (const TermPlan& term : moves ? plan_terms(config) : std::vector<TermPlan>()) {
        gradient_terms += term.config.integration.scheme == Scheme::ForceGradient ? 1 : 0;
        if (term.kind == TermKind::Gauge) continue;
        most = most + fields_of(term);
        if (term.twisted_mass > 0) most = most + fields_of(term.twist_block());
        has_shifts |= term.order > 0 || term.kind == TermKind::Rational;
        most_halves = std::max(most_halves, term.order + static_cast<int>(term.factors.size()));
        has_bicgstab |= term.config.solver.method != SolverMethod::Cg;
        if (term.has_single_force()) counts.single_algebra = 1;
        if (term.force_precision() == Precision::Half)
            most_halves = std::max(most_halves, fields_of(term).singles);
    }
    if (moves) counts.gauge += further_gauge_fields(config, gradient_terms > 0);
    // A quark force; and the forces that displace the links, with their sum.
    counts.double_algebra += most.held > 0 ? 1 : 0;
    counts.double_algebra += gradient_terms > 0 ? gradient_terms + 1 : 0;

    if (most.held > 0 || measures_solves || measured.spectrum) {
        const int handover = config.dirac.has_site_term() ? 1 : 0;
        const int cg_fields = Workspace::cg_fields + handover;
        const int workspace = has_bicgstab ? Workspace::bicgstab_fields : cg_fields;
        if (measured.spectrum || config.checks.spectrum_every > 0) {
            counts.basis_columns = lanczos_columns;
        }
        counts.double_spinors =
            most.held +
            std::max(most.doubles, (measures_solves ? measurement_spinors : 7) + handover) +
            (!mixed       ? workspace
             : has_shifts ? cg_fields
                          : 0);
        counts.single_spinors = mixed ? most.singles + workspace : 0;
        if (config.solver.precision == SolverPrecision::Half) {
            counts.half_spinors = most_halves + workspace;
            counts.single_spinors += 2 + handover;
        }
    }
    add_multigrid(config, counts);
    add_derived_fields(config, counts.single_algebra > 0, counts);
    return counts;
}

}  // namespace

FieldCounts fields_needed(const Config& config) {
    if (!config.open.of_new_terms.steps && !config.open.multigrid) return fields_of_settled(config);
    const Config roomy = roomiest(config);
    FieldCounts counts = fields_of_settled(roomy);
    // A survey holds each term's force and its rate, on three sets of links beside the chain's.
    counts.double_algebra =
        2 * static_cast<int>(plan_terms(roomy).size()) + 4 + config.dirac.stout.steps;
    counts.gauge += 2;
    // It tries a head start, whatever the scheme.
    if (!config.quarks.empty()) ++counts.double_spinors;
    return counts;
}

}  // namespace pfhmc
