// Measurements of terms on an engine's links, which they leave as they are. All are collective.
#pragma once

#include <map>

#include "host/action/action_term.hpp"
#include "host/engine.hpp"
#include "host/tune/survey.hpp"

namespace pfhmc {

/// Tells apart terms whose surveys differ.
std::string survey_key(const TermPlan& plan);

class Probe {
public:
    Probe(Engine& engine, const Config& config);

    /// For the price of multigrid's vectors.
    void set_length(double length) {
        length_ = length;
        known_.surveys.clear();
    }

    /// Costs a heat bath and seven forces for each term. Equal draws have equal noise.
    Survey survey(const std::vector<TermPlan>& plans, int draw);

    struct Force {
        AlgebraField field;
        Price price;
    };
    /// A force from within a trajectory, at the same place and with the same noise in each call.
    Force typical_force(const TermPlan& plan);

    /// One draw of a term, for such forces with one solver after another.
    struct Draw {
        TermPlan plan;
        std::unique_ptr<ActionTerm> term;
    };
    Draw draw(const TermPlan& plan);
    Force force_with(Draw& draw, const SolverSettings& solver);
    /// What a trajectory pays for multigrid's vectors, if this term is the one that they are for.
    Price price_of_vectors(const TermPlan& plan);

    // These are kept until the links change.
    /// Always with the same noise, so that the terms of different splittings can be compared.
    const Survey& survey_alone(const TermPlan& plan);
    /// The ends of the spectrum of K; see modes.hpp.
    double lowest_mode(const Operator& op, const SolverSettings& solver);
    double highest_mode(const Operator& op);

    /// ∇²S of the gauge action, as the mean of p·S″·p over a few momenta.
    double gauge_laplacian();

    /// The slowest rank's time for the work.
    Price price_of(const std::function<void()>& work);

    /// Drawn from far beyond the numbers of any chain, so that no chain meets this noise again.
    static std::int64_t trajectory_number(int draw) { return (std::int64_t{1} << 40) + draw; }

    /// Called before each longer piece of work. It may throw.
    std::function<void()> between;

private:
    struct Known {
        std::uint64_t stamp = 0;
        std::map<std::string, Survey> surveys{};
        std::map<Operator, double> lowest{}, highest{};
        std::optional<Price> set_up{};
    };
    Known& known();

    struct Evaluation {
        TermSurvey term;
        AlgebraField here, ahead;
    };

    GaugeField links_ahead(int draw);
    Evaluation evaluate(const TermPlan& plan, const GaugeField& ahead, const NoiseStream& noise);
    double displacement_share(ActionTerm& term, const Price& force);
    double top_frequency(ActionTerm& term, const Evaluation& found);
    /// The derivative of the gauge force along a drift by `direction`.
    AlgebraField gauge_response(const AlgebraField& direction);

    Engine& engine_;
    GaugeAction gauge_;
    std::uint64_t seed_;
    double length_;
    Operator lightest_;
    Known known_;
};

}  // namespace pfhmc
