#include "host/action/gauge_term.hpp"

#include <fmt/format.h>

#include "host/action/action_term.hpp"

namespace pfhmc {
namespace {

class GaugeTerm final : public ActionTerm {
public:
    GaugeTerm(const TermPlan& plan, Workspace&) : action_(plan.gauge_action()) {}

    double refresh(const GaugeField& links, const NoiseStream&) override { return action(links); }
    double action(const GaugeField& links) override { return gauge_action(links, action_); }
    double kick(const GaugeField& links, const KickTarget& target, Accuracy accuracy) override {
        gauge_kick(target, links, action_);
        return accuracy == Accuracy::Action ? action(links) : 0;
    }
    void kick_and_drift(GaugeField& links, const KickTarget& target,
                        const DriftStep& step) override {
        gauge_kick_and_drift(target, links, action_, step);
    }

private:
    GaugeAction action_;
};

std::string gauge_formula(const TermPlan& plan) {
    if (plan.c1 == 0) return fmt::format("{} Σ (1 − Re tr U_p / 3)", plan.beta);
    return fmt::format("{} [{:.6g} Σ (1 − Re tr U_p / 3) {} {:.6g} Σ (1 − Re tr U_r / 3)]",
                       plan.beta, 1 - 8 * plan.c1, plan.c1 < 0 ? "−" : "+", std::abs(plan.c1));
}

}  // namespace

const TermDescription gauge_description{
    .name = [](const TermPlan&) { return std::string("gauge"); },
    .formula = gauge_formula,
    .make = make_of_class<GaugeTerm>,
};

}  // namespace pfhmc
