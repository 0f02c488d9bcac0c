// What the rest of the program knows of a kind of term. Each kind defines its description beside
// its class, and only `make` needs a device.
#pragma once

#include <algorithm>
#include <memory>
#include <string>

#include "kernels/types.hpp"

namespace pfhmc {

class ActionTerm;
struct TermPlan;
class Workspace;

/// The systems that a term solves.
struct TermSolves {
    bool for_force = false;  ///< and not for its heat bath alone
    /// Whether one of them is M† and then M, for which BiCGstab and multigrid serve.
    bool in_two_steps = false;
    bool has_shifts = false;
};

/// The spinors that a term holds for a whole trajectory, and those of its busiest moment.
struct TermFields {
    int held = 0;
    int doubles = 0;
    int singles = 0;
    int halves = 0;

    /// Terms take turns.
    TermFields operator+(const TermFields& other) const {
        return {held + other.held, std::max(doubles, other.doubles),
                std::max(singles, other.singles), std::max(halves, other.halves)};
    }
};

double usual_heat_bath_tolerance(const TermPlan& plan);

struct TermDescription {
    template <class Result>
    using Property = Result (*)(const TermPlan&);

    Property<std::string> name;
    Property<std::string> formula;
    Property<TermSolves> solves = [](const TermPlan&) { return TermSolves{}; };
    /// For a run in 16 bits. The memory plan leaves out the precisions that are not in use.
    Property<TermFields> fields = [](const TermPlan&) { return TermFields{}; };
    Property<Precision> force_precision = [](const TermPlan&) { return Precision::Double; };
    /// How far, beyond rounding, the heat bath's action may be from the solved one, relatively.
    Property<double> heat_bath_tolerance = usual_heat_bath_tolerance;
    /// The work of a trajectory's last force, with the action, over that of another.
    Property<double> last_force_share = [](const TermPlan&) { return 1.0; };
    /// The least share of a quark's force that SolverSettings::slack_of_share() is asked about.
    Property<double> least_share = [](const TermPlan&) { return 1.0; };
    /// Against the force of a ratio of close masses. The tuner tightens its solves so many times.
    Property<double> relative_force = [](const TermPlan&) { return 1.0; };
    /// What to add to the message when the term has failed.
    Property<std::string> failure_hint = [](const TermPlan&) { return std::string(); };
    std::unique_ptr<ActionTerm> (*make)(const TermPlan&, Workspace&);
};

/// The `make` of a class whose constructor takes the plan and the workspace.
template <class Term>
std::unique_ptr<ActionTerm> make_of_class(const TermPlan& plan, Workspace& workspace) {
    return std::make_unique<Term>(plan, workspace);
}

}  // namespace pfhmc
