#include "host/action/action_term.hpp"

#include "host/action/filter_terms.hpp"
#include "host/action/mass_term.hpp"
#include "host/action/rational_term.hpp"

namespace pfhmc {
namespace {

class GaugeTerm final : public ActionTerm {
public:
    explicit GaugeTerm(const GaugeAction& action) : action_(action) {}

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

/// S = −N_f Σ ln det A
class SiteDeterminantTerm final : public QuarkTerm {
public:
    SiteDeterminantTerm(const TermPlan& plan, Dirac& dirac)
        : QuarkTerm(dirac), op_(plan.op()), flavours_(plan.flavours) {}

    double refresh(const GaugeField& links, const NoiseStream&) override { return action(links); }
    double derive(Accuracy accuracy, QuarkDerivative* derivative) override {
        if (derivative != nullptr) derivative->add_log_determinant(op_, -flavours_);
        if (accuracy != Accuracy::Action) return 0;
        const auto [on_even, on_odd] = dirac_.log_determinant(op_);
        return -flavours_ * (on_even + on_odd);
    }

private:
    Operator op_;
    int flavours_;
};

/// Terms that share their steps and their record.
class SumOfTerms final : public QuarkTerm {
public:
    SumOfTerms(Dirac& dirac, std::vector<std::unique_ptr<QuarkTerm>> parts)
        : QuarkTerm(dirac), parts_(std::move(parts)) {}

    double refresh(const GaugeField& links, const NoiseStream& noise) override {
        double sum = 0;
        NoiseStream stream = noise;
        for (const auto& part : parts_) {
            sum += part->refresh(links, stream);
            stream.purpose += NoiseStream::next_part;
        }
        return sum;
    }
    double derive(Accuracy accuracy, QuarkDerivative* derivative) override {
        double sum = 0;
        for (const auto& part : parts_) sum += part->derive(accuracy, derivative);
        return sum;
    }
    void forget() override {
        for (const auto& part : parts_) part->forget();
    }
    void take_solver_of(const TermPlan& plan) override {
        for (const auto& part : parts_) part->take_solver_of(plan);
    }

private:
    std::vector<std::unique_ptr<QuarkTerm>> parts_;
};

std::unique_ptr<QuarkTerm> make_pseudofermion_term(const TermPlan& plan, Workspace& workspace) {
    if (plan.kind == TermKind::Polynomial) return std::make_unique<PolynomialTerm>(plan, workspace);
    if (plan.kind == TermKind::Correction) return std::make_unique<CorrectionTerm>(plan, workspace);
    if (plan.kind == TermKind::Rational) return std::make_unique<RationalTerm>(plan, workspace);
    return std::make_unique<MassTerm>(plan, workspace);
}

}  // namespace

std::unique_ptr<ActionTerm> make_term(const TermPlan& plan, Workspace& workspace) {
    if (plan.kind == TermKind::Gauge) return std::make_unique<GaugeTerm>(plan.gauge_action());
    std::vector<std::unique_ptr<QuarkTerm>> parts;
    parts.push_back(make_pseudofermion_term(plan, workspace));
    if (plan.twisted_mass > 0)
        parts.push_back(make_pseudofermion_term(plan.twist_block(), workspace));
    if (plan.has_site_determinant) {
        parts.push_back(std::make_unique<SiteDeterminantTerm>(plan, workspace.dirac()));
    }
    if (parts.size() == 1) return std::move(parts[0]);
    return std::make_unique<SumOfTerms>(workspace.dirac(), std::move(parts));
}

}  // namespace pfhmc
