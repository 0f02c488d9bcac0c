// Terms that depend on the links through the Dirac operator.
#pragma once

#include "host/action/action_term.hpp"
#include "kernels/operators/quark_derivative.hpp"

namespace pfhmc {

class QuarkTerm : public ActionTerm {
public:
    explicit QuarkTerm(Dirac& dirac) : dirac_(dirac) {}

    double action(const GaugeField& links) final {
        dirac_.use(links);
        return derive(Accuracy::Action, nullptr);
    }

    double kick(const GaugeField& links, const KickTarget& target, Accuracy accuracy) final {
        dirac_.use(links);
        QuarkDerivative derivative(dirac_);
        const double action = derive(accuracy, &derivative);
        pfhmc::kick(target, derivative.finish());
        return action;
    }

    double derive(Accuracy accuracy, QuarkDerivative* derivative) override = 0;

protected:
    Dirac& dirac_;
};

}  // namespace pfhmc
