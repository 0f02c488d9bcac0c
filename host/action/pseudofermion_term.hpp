// What the terms of the form φ† f(K) φ have in common.
#pragma once

#include "host/action/quark_term.hpp"
#include "solvers/inverter.hpp"

namespace pfhmc {

class PseudofermionTerm : public QuarkTerm {
public:
    /// The term's K is the plan's plus twist².
    PseudofermionTerm(const TermPlan& plan, Workspace& workspace, double twist = 0);

    double refresh(const GaugeField& links, const NoiseStream& noise) final;
    /// The linear map of the heat bath. Returns φ.
    const Spinor& refresh_from(const GaugeField& links, Spinor eta);
    void forget() override { inverter_.forget(); }
    void take_solver_of(const TermPlan& plan) override;

    /// A term overrides either this or evaluate().
    double derive(Accuracy accuracy, QuarkDerivative* derivative) override;

protected:
    /// Sets φ so that the action is η†η, or else sets drawn_action_.
    virtual void heat_bath(Spinor eta) = 0;
    virtual bool always_sets_drawn_action() const { return false; }
    /// For the Wilson operator: as derive(), but it sets the force itself.
    virtual double evaluate(Accuracy accuracy, AlgebraField* force);

    /// Independent of η.
    Spinor second_noise() const;
    /// M†η + twist · η₂, whose covariance is K. With a twist it sets drawn_action_ to ξ†K⁻¹ξ.
    void draw_with_covariance_k(Spinor& xi, const Spinor& eta);

    /// For a solve that gives this share of a quark's force.
    double tolerance(Accuracy accuracy, double share = 1) const;
    Precision force_precision(Accuracy accuracy) const {
        return accuracy == Accuracy::Action ? Precision::Double : force_precision_;
    }
    /// The inverter, set for solves of this accuracy.
    Inverter& inverter_for(Accuracy accuracy);

    Workspace& workspace_;
    Operator op_;
    double kappa_;
    SolverSettings settings_;
    Inverter inverter_;
    Spinor phi_;
    /// What the heat bath says the action is, by an identity that derive() does not use.
    std::optional<double> drawn_action_;

private:
    Precision force_precision_;
    NoiseStream noise_;
};

/// The force_precision of a term whose force is made from solutions.
Precision precision_of_solved_force(const TermPlan& plan);

/// The digits of the action's tolerance over those of the force's.
double digits_of_action(const TermPlan& plan);

/// The spinors that a term with this plan keeps from one solve for K to the next.
int fields_of_head_start(const TermPlan& plan);

}  // namespace pfhmc
