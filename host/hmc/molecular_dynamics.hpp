// The terms of an action, and the scheduler that walks their merged schedule.
#pragma once

#include <functional>
#include <optional>

#include "host/action/action_term.hpp"
#include "host/records.hpp"

namespace pfhmc {

/// Each term's action, as the first and the last kick find it.
struct EndActions {
    std::vector<double> first, last;
};

class MolecularDynamics {
public:
    using Progress = std::function<void(double)>;

    /// Failures are RunErrors that name their term.
    MolecularDynamics(std::vector<TermPlan> plans, Workspace& workspace);

    const std::vector<TermPlan>& plans() const { return plans_; }
    ActionTerm& term(std::size_t k) { return *terms_[k].action; }

    /// The heat baths of this trajectory. Returns each term's action, and starts its record anew.
    std::vector<double> refresh(const GaugeField& links, std::uint64_t seed,
                                std::int64_t trajectory);
    /// As refresh() does: the set-up will be for the lightest term that uses it.
    void restart_multigrid(std::uint64_t seed, std::int64_t trajectory);
    /// Forwards if `direction` is 1 and backwards if −1.
    EndActions integrate(const Schedule& schedule, int direction, GaugeField& links,
                         AlgebraField& momenta, const Progress& progress = {});
    /// Throws RunError if a clover term has not been positive, or if on these links a single
    /// flavour's spectrum is outside its range.
    void check_operators(const GaugeField& links);
    /// Since the heat baths.
    std::vector<TermRecord> take_records();

    /// While the lattice times its kernels, the terms are timed too.
    const Timings& timings() const { return timings_; }

private:
    struct Term {
        std::unique_ptr<ActionTerm> action;
        ForceStatistics statistics;
        Cost cost{};
        Cost of_ends{};  ///< the heat bath, and the first and the last kick, and the checks
        std::int64_t evaluations = 0;
        std::int64_t sampled = 0;  ///< those that are in the statistics
    };

    template <class Work>
    void timed(const std::string& name, const Work& work);
    template <class Work>
    Cost charge(std::size_t term, const Work& work);
    KickTarget target(std::size_t term, AlgebraField& momenta, double size, double keep = 1);
    /// Kicks between the two ends, all with forces on these links.
    void kick_together(std::vector<const Kick*> kicks, int direction, const GaugeField& links,
                       AlgebraField& momenta);
    void displaced_kicks(const Step& step, int direction, const GaugeField& links,
                         AlgebraField& momenta);

    Workspace& workspace_;
    Lattice& lattice_;
    std::vector<TermPlan> plans_;
    std::vector<Term> terms_;
    Timings timings_;
};

}  // namespace pfhmc
