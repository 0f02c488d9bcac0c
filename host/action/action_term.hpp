// One term of the action. Solves throw SolverFailure.
#pragma once

#include <memory>

#include "host/action/term_plan.hpp"
#include "solvers/workspace.hpp"

namespace pfhmc {

class QuarkDerivative;

/// At the two ends of a trajectory a term's solves serve both the action, to its tolerance, and the
/// force, to at least its own. Both ends solve alike, or the integrator would not be reversible.
/// A force that only displaces the links may be looser than one that kicks. The term's next force,
/// which is on the displaced links, may start from its solutions.
enum class Accuracy { Force, Action, Displacement };

class ActionTerm {
public:
    virtual ~ActionTerm() = default;

    /// The heat bath. Returns the action as the noise gives it, for most pseudofermions η†η.
    virtual double refresh(const GaugeField& links, const NoiseStream& noise) = 0;
    virtual double action(const GaugeField& links) = 0;
    /// Returns the action if the accuracy is Action.
    virtual double kick(const GaugeField& links, const KickTarget& target, Accuracy accuracy) = 0;
    virtual void kick_and_drift(GaugeField& links, const KickTarget& target,
                                const DriftStep& step) {
        kick(links, target, Accuracy::Force);
        drift(links, links, target.momenta, step);
    }
    /// The part of the term that depends on the links through the Dirac operator, on the links that
    /// the operator has. Adds its derivative to the one given, if any, and returns its action if
    /// the accuracy is Action.
    virtual double derive(Accuracy, QuarkDerivative*) { return 0; }
    /// Drops what earlier solves have taught it, as refresh() does too.
    virtual void forget() {}
    /// Takes the method, precision and tolerances of this plan, and keeps its pseudofermions.
    virtual void take_solver_of(const TermPlan&) {}
};

std::unique_ptr<ActionTerm> make_term(const TermPlan& plan, Workspace& workspace);
/// The spinors of such a term, with all its parts.
TermFields fields_of_term(const TermPlan& plan);

}  // namespace pfhmc
