#include "host/action/action_term.hpp"

#include <map>

#include "host/action/quark_term.hpp"
#include "host/config/limits.hpp"

namespace pfhmc {
namespace {

/// S = −N_f Σ ln det A, which for a twisted doublet of either kind is −Σ ln det Z.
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

/// What a term may consist of. A part's place here keys its noise, whichever others the term has,
/// so a new one comes last.
enum class Part : std::uint32_t { Own, TwistBlock, SiteDeterminant, Count };

static_assert(static_cast<std::uint32_t>(Part::Count) <= NoiseStream::most_parts);
static_assert(config_limits::terms <= NoiseStream::most_terms);
static_assert(config_limits::vectors.most <= NoiseStream::most_multigrid_vectors);

using Parts = std::map<Part, std::unique_ptr<ActionTerm>>;

/// Terms that share their steps and their record.
class SumOfTerms final : public QuarkTerm {
public:
    SumOfTerms(Dirac& dirac, Parts parts) : QuarkTerm(dirac), parts_(std::move(parts)) {}

    double refresh(const GaugeField& links, const NoiseStream& noise) override {
        double sum = 0;
        for (const auto& [part, term] : parts_) {
            NoiseStream stream = noise;
            stream.purpose += NoiseStream::offset_of_part(static_cast<std::uint32_t>(part));
            sum += term->refresh(links, stream);
        }
        return sum;
    }
    double derive(Accuracy accuracy, QuarkDerivative* derivative) override {
        double sum = 0;
        for (const auto& [part, term] : parts_) sum += term->derive(accuracy, derivative);
        return sum;
    }
    void forget() override {
        for (const auto& [part, term] : parts_) term->forget();
    }
    void take_solver_of(const TermPlan& plan) override {
        for (const auto& [part, term] : parts_) term->take_solver_of(plan);
    }

private:
    Parts parts_;
};

}  // namespace

std::unique_ptr<ActionTerm> make_term(const TermPlan& plan, Workspace& workspace) {
    Parts parts;
    parts[Part::Own] = plan.description().make(plan, workspace);
    if (plan.is_reweighted()) {
        const TermPlan block = plan.twist_block();
        parts[Part::TwistBlock] = block.description().make(block, workspace);
    }
    if (plan.has_site_determinant)
        parts[Part::SiteDeterminant] =
            std::make_unique<SiteDeterminantTerm>(plan, workspace.dirac());
    if (parts.size() == 1) return std::move(parts[Part::Own]);
    return std::make_unique<SumOfTerms>(workspace.dirac(), std::move(parts));
}

TermFields fields_of_term(const TermPlan& plan) {
    const TermFields own = plan.description().fields(plan);
    if (!plan.is_reweighted()) return own;
    const TermPlan block = plan.twist_block();
    TermFields of_block = block.description().fields(block);
    of_block.halves = 0;  // its one pole is the seed of the solve
    return own + of_block;
}

}  // namespace pfhmc
