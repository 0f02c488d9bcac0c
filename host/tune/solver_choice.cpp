#include "host/tune/solver_choice.hpp"

#include <cmath>
#include <numbers>
#include <optional>

namespace pfhmc {
namespace {

/// The share of the variance of ΔH that one term's loose solves may add.
constexpr double tolerable_harm = 0.1;
/// Of the force against which the errors are taken.
constexpr double exact_tolerance = 1e-10;

/// The greatest |δF|². If δF never changed, ΔH would gain a variance of |δF|² τ² at most.
double tolerable_error(const SolverAllowance& allowance) {
    // P_acc is about 1 − (variance / 2π)^½.
    const double variance = 2 * std::numbers::pi * std::pow(1 - allowance.acceptance, 2);
    return tolerable_harm * variance / std::pow(allowance.length, 2);
}

}  // namespace

SolverSettings cheapest_solver(Probe& probe, TermPlan plan, const SolverFreedom& freedom,
                               const SolverAllowance& allowance) {
    SolverSettings& solver = plan.config.solver;
    SolverSettings best = solver;
    std::vector<SolverMethod> methods{solver.method};
    if (freedom.method && plan.kind != TermKind::Polynomial) {
        methods = {SolverMethod::Auto, SolverMethod::Cg};
    }
    std::vector<double> tolerances{solver.force_tolerance};
    std::optional<AlgebraField> exact;
    if (freedom.tolerance) {
        tolerances = {1e-4, 3e-5, 1e-5, 3e-6, 1e-6, 1e-7, 1e-8, 1e-9};
        best.force_tolerance = solver.force_tolerance = exact_tolerance;
        exact = probe.typical_force(plan).field;
    } else if (methods.size() == 1) {
        return best;
    }

    double least = HUGE_VAL;
    for (const SolverMethod method : methods) {
        for (const double tolerance : tolerances) {
            solver.method = method;
            solver.force_tolerance = tolerance;
            Probe::Force force = probe.typical_force(plan);
            const double price = force.price.in(allowance.objective);
            if (price >= least) break;
            if (exact) {
                kick({force.field, 1}, *exact);
                if (dot(force.field, force.field) >= tolerable_error(allowance)) continue;
            }
            least = price;
            best = solver;
            break;
        }
    }
    return best;
}

}  // namespace pfhmc
