#include "host/action/rational_term.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "kernels/operators/derived_fields.hpp"

namespace pfhmc {
namespace {

/// The r_j of Π (x + a_j)/(x + b_j) = 1 + Σ r_j/(x + b_j).
std::vector<double> residues_of(const std::vector<double>& a, const std::vector<double>& b) {
    std::vector<double> residues(b.size(), 1);
    for (std::size_t j = 0; j < b.size(); ++j) {
        for (std::size_t m = 0; m < b.size(); ++m) {
            residues[j] *= (a[m] - b[j]) / (m == j ? 1 : b[m] - b[j]);
        }
    }
    return residues;
}

std::vector<double> square_roots(std::vector<double> values) {
    for (double& value : values) value = std::sqrt(value);
    return values;
}

std::string name_of_block(const TermPlan& plan) {
    return fmt::format("R{}-{}{}", plan.first_factor + 1, plan.first_factor + plan.factors.size(),
                       plan.has_polynomial() ? fmt::format("/P{}", plan.order) : "");
}

std::string formula_of_block(const TermPlan& plan) {
    return fmt::format("φ† {} φ, of K({}), with poles from −{:.3g} to −{:.3g}", name_of_block(plan),
                       plan.kappa, plan.factors.front().b, plan.factors.back().b);
}

TermFields fields_of_block(const TermPlan& plan) {
    // One pole is the seed of the solve, and the heat bath holds two sources.
    const int factors = static_cast<int>(plan.factors.size());
    TermFields fields = fields_of_pole_term(plan, plan.order + factors - 1, 2);
    // The first force's solutions wait while the other terms work.
    const int waiting = plan.has_polynomial() ? 0 : factors;
    fields.held += waiting;
    fields.doubles -= waiting;
    return fields;
}

/// The residue of R's pole at −b is about proportional to √b, and so is its force.
double share_of_pole(double b) {
    return 2 * std::sqrt(b);
}

double least_share_of_block(const TermPlan& plan) {
    return plan.has_polynomial() ? 1 : share_of_pole(plan.factors.back().b);
}

double last_force_share_of_block(const TermPlan& plan) {
    const double digits = digits_of_action(plan);
    return plan.has_polynomial() ? digits : std::min(digits, std::max(1.0, 0.6 * digits));
}

/// The identity of the heat bath is of first order in the residuals of the first force.
double heat_bath_tolerance_of_block(const TermPlan& plan) {
    const SolverSettings& solver = plan.config.solver;
    const double of_poles =
        std::min(solver.share_slack * solver.force_tolerance, std::sqrt(solver.action_tolerance));
    return usual_heat_bath_tolerance(plan) + (plan.has_polynomial() ? 0 : of_poles);
}

}  // namespace

const TermDescription rational_description{
    .name = name_of_block,
    .formula = formula_of_block,
    .solves = [](const TermPlan&) { return TermSolves{.for_force = true, .has_shifts = true}; },
    .fields = fields_of_block,
    .force_precision = precision_of_solved_force,
    .heat_bath_tolerance = heat_bath_tolerance_of_block,
    .last_force_share = last_force_share_of_block,
    .least_share = least_share_of_block,
    .failure_hint = hint_at_ellipse,
    .make = make_of_class<RationalTerm>,
};

RationalTerm::RationalTerm(const TermPlan& plan, Workspace& workspace)
    : PoleTerm(plan, workspace, std::sqrt(plan.factors.back().b)), lowest_(plan.lowest_mode) {
    for (const RationalFactor& factor : plan.factors) {
        a_.push_back(factor.a);
        b_.push_back(factor.b);
    }
    // Poles and roots are those in the variable K + least b.
    const double least = b_.back();
    if (plan.has_polynomial()) h_ = shifted(half_root_polynomial(plan.ellipse, plan.order), least);
    f_.constant = plan.has_polynomial() ? 0 : 1;
    const std::vector<double> residues = residues_of(a_, b_);
    for (std::size_t j = 0; j < b_.size(); ++j) {
        const double z = least - b_[j];
        const double residue = residues[j] / std::norm(adjoint_at(h_, z));
        if (j + 1 < b_.size()) f_.poles.push_back({z, residue, false});
        f_.at_zero = residue;
    }
    const std::vector<std::complex<double>> of_h = inverse_residues(h_);
    for (std::size_t k = 0; k < h_.roots.size(); ++k) {
        const std::complex<double> z = h_.roots[k];
        std::complex<double> residue = of_h[k] / adjoint_at(h_, z);
        for (const auto [a, b] : plan.factors) residue *= (z - least + a) / (z - least + b);
        f_.poles.push_back({z, residue, true});
    }
}

void RationalTerm::forget() {
    PoleTerm::forget();
    first_solutions_.clear();
}

std::vector<double> RationalTerm::pole_tolerances(Accuracy accuracy) const {
    std::vector<double> tolerances;
    tolerances.reserve(b_.size());
    for (const double b : b_) tolerances.push_back(tolerance(accuracy, share_of_pole(b)));
    if (accuracy != Accuracy::Action) return tolerances;
    // A residual ρ costs the action r ρ†(K + b)⁻¹ρ, and S ≥ |φ|². So these keep the action's
    // relative error below its tolerance, and the force as good as any other.
    const std::vector<double> residues = residues_of(a_, b_);
    for (std::size_t j = 0; j < b_.size(); ++j) {
        const double weight = static_cast<double>(b_.size()) * residues[j] / (lowest_ + b_[j]);
        const double enough = std::sqrt(tolerances[j] / std::max(weight, 1.0));
        const double of_force = tolerance(Accuracy::Force, share_of_pole(b_[j]));
        tolerances[j] = std::max(tolerances[j], std::min(enough, of_force));
    }
    return tolerances;
}

std::vector<double> RationalTerm::heat_bath_tolerances(const std::vector<double>& c) const {
    // |M (K + a)⁻¹| ≤ 1/(2√a), so each pole leaves |M δχ| within the tolerance times |b|, as the
    // heat bath of a mass ratio does.
    const double least = tolerance(Accuracy::Action);
    std::vector<double> tolerances;
    for (std::size_t j = 0; j < a_.size(); ++j) {
        const double slack = 2 * std::sqrt(a_[j]) / std::abs(c[j]);
        tolerances.push_back(std::max(least, std::min(slack * least, 1e-4)));
    }
    return tolerances;
}

PoleTerm::Solutions RationalTerm::solve_poles(Accuracy accuracy) {
    if (!h_.roots.empty()) return PoleTerm::solve_poles(accuracy);
    Solutions known = std::exchange(first_solutions_, {});
    const bool is_first = accuracy == Accuracy::Action && !known.empty() &&
                          first_stamp_ == dirac_.derived().source().stamp();
    if (is_first) return known;
    known.clear();
    return solve_poles_to(accuracy, pole_tolerances(accuracy));
}

std::vector<Spinor> RationalTerm::solve(const Spinor& b, const std::vector<double>& shifts,
                                        std::vector<double> tolerances) {
    const double of_last = tolerances.back();
    tolerances.pop_back();
    std::vector<std::complex<double>> others;
    for (std::size_t j = 0; j + 1 < shifts.size(); ++j)
        others.emplace_back(shifts.back() - shifts[j]);
    SolverSettings settings = settings_;
    settings.guess = 0;
    Spinor last(phi_.space());
    std::vector<Spinor> x = Inverter(workspace_, op_.twisted(std::sqrt(shifts.back())), settings)
                                .invert_shifted(b, others, of_last, &last, std::move(tolerances));
    x.push_back(std::move(last));
    return x;
}

void RationalTerm::heat_bath(Spinor eta) {
    // On pairs of fields Q = ((0, M†), (−M, 0)) is anti-Hermitian, and g = Π (√b − Q)/(√a − Q) has
    // g†g = 1/f. The upper half of g (η, η₂) is χ = η + Σ s_j (K + a_j)⁻¹ (√a_j η + M†η₂).
    first_solutions_.clear();
    Spinor image(phi_.space());
    dirac_.apply_m(image, second_noise(), op_, Adjoint::Yes);
    const std::vector<double> root_a = square_roots(a_);
    const std::vector<double> root_b = square_roots(b_);
    const std::vector<double> s = residues_of(root_b, root_a);
    assign(phi_, 1, eta);
    for (const Spinor* source : {&eta, &image}) {
        std::vector<double> c = s;
        for (std::size_t j = 0; j < c.size() && source == &eta; ++j) c[j] *= root_a[j];
        const std::vector<Spinor> x = solve(*source, a_, heat_bath_tolerances(c));
        for (std::size_t j = 0; j < x.size(); ++j) combine(phi_, c[j], x[j], 1, phi_);
    }

    // f g = g†⁻¹, so fχ = η + Σ t_j (K + b_j)⁻¹ (√b_j η − M†η₂), which holds only for the right χ.
    const bool is_plain = h_.roots.empty();
    Solutions x = is_plain ? solve_poles(Accuracy::Action)
                           : solve(phi_, b_, std::vector(b_.size(), tolerance(Accuracy::Action)));
    std::vector<std::pair<const Spinor*, const Spinor*>> pairs{{&phi_, &eta}};
    for (const Spinor& solution : x)
        pairs.insert(pairs.end(), {{&solution, &eta}, {&solution, &image}});
    const std::vector<std::complex<double>> products = dots(pairs);
    const std::vector<double> t = residues_of(root_a, root_b);
    double action = products[0].real();
    for (std::size_t j = 0; j < x.size(); ++j) {
        action += t[j] * (root_b[j] * products[2 * j + 1] - products[2 * j + 2]).real();
    }
    drawn_action_ = action;
    if (is_plain) first_solutions_ = std::exchange(x, {});
    first_stamp_ = dirac_.derived().source().stamp();
    x.clear();
    apply_adjoint(h_);
}

}  // namespace pfhmc
