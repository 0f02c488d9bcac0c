#include "host/hmc/molecular_dynamics.hpp"

#include <algorithm>
#include <map>

namespace pfhmc {

MolecularDynamics::MolecularDynamics(std::vector<TermPlan> plans, Workspace& workspace)
    : lattice_(workspace.lattice()), plans_(std::move(plans)) {
    for (const TermPlan& plan : plans_) {
        terms_.push_back({make_term(plan, workspace), ForceStatistics(lattice_)});
    }
}

template <class Work>
void MolecularDynamics::timed(const std::string& name, const Work& work) {
    const Range range(lattice_, name.c_str());
    lattice_.kernel_timings ? time_into(timings_[name], lattice_, work) : work();
}

template <class Work>
Cost MolecularDynamics::charge(std::size_t term, const Work& work) {
    const Cost before = lattice_.cost;
    try {
        timed(plans_[term].name, work);
    } catch (const SolverFailure& failure) {
        throw RunError("term " + plans_[term].name + ": " + failure.what() +
                       plans_[term].failure_hint());
    }
    const Cost spent = lattice_.cost - before;
    terms_[term].cost += spent;
    return spent;
}

KickTarget MolecularDynamics::target(std::size_t term, AlgebraField& momenta, double size,
                                     double keep) {
    ++terms_[term].evaluations;
    return {momenta, size, keep, &terms_[term].statistics};
}

std::vector<double> MolecularDynamics::refresh(const GaugeField& links, std::uint64_t seed,
                                               std::int64_t trajectory) {
    std::vector<double> actions(terms_.size());
    for (std::uint32_t k = 0; k < terms_.size(); ++k) {
        Term& term = terms_[k];
        if (term.evaluations > 0) term.statistics.take();
        term.evaluations = 0;
        term.cost = {};
        term.of_ends = charge(k, [&] {
            actions[k] =
                term.action->refresh(links, {seed, trajectory, NoiseStream::first_term + k});
        });
    }
    return actions;
}

void MolecularDynamics::displaced_kicks(const Step& step, int direction, const GaugeField& links,
                                        AlgebraField& momenta) {
    std::map<int, AlgebraField> forces;
    for (const Kick& kick : step.kicks) {
        for (const Displacement& displacement : kick.displacements) {
            const int k = displacement.term;
            const auto [entry, is_new] = forces.try_emplace(k, lattice_);
            AlgebraField& force = entry->second;
            if (is_new)
                charge(k, [&] { term(k).kick(links, target(k, force, -1, 0), Accuracy::Force); });
        }
    }
    for (const Kick& kick : step.kicks) {
        if (kick.displacements.empty()) continue;
        charge(kick.term, [&] {
            AlgebraField shift(lattice_);
            double keep = 0;
            for (const Displacement& d : kick.displacements) {
                pfhmc::kick({shift, d.size, std::exchange(keep, 1)}, forces.at(d.term));
            }
            // A displacement of a radian would be far beyond any stable step.
            GaugeField displaced(lattice_);
            drift(displaced, links, shift, {1, 1});
            term(kick.term).kick(displaced, target(kick.term, momenta, direction * kick.size),
                                 Accuracy::Force);
        });
    }
}

EndActions MolecularDynamics::integrate(const Schedule& schedule, int direction, GaugeField& links,
                                        AlgebraField& momenta, const Progress& progress) {
    EndActions ends{std::vector<double>(terms_.size()), std::vector<double>(terms_.size())};
    for (std::size_t s = 0; s < schedule.size(); ++s) {
        const std::vector<Kick>& kicks = schedule[s].kicks;
        const bool is_last = s + 1 == schedule.size();
        const Accuracy accuracy = s == 0 || is_last ? Accuracy::Action : Accuracy::Force;
        std::vector<double>& actions = s == 0 ? ends.first : ends.last;
        const DriftStep next{is_last ? 0 : direction * schedule[s + 1].drift};
        displaced_kicks(schedule[s], direction, links, momenta);

        // The gauge term comes last, so that it can do the drift in the same pass.
        bool has_drifted = is_last;
        for (auto kick = kicks.rbegin(); kick != kicks.rend(); ++kick) {
            if (!kick->displacements.empty()) continue;
            const int k = kick->term;
            const KickTarget onto = target(k, momenta, direction * kick->size);
            if (k == 0 && accuracy == Accuracy::Force) {
                charge(k, [&] { term(k).kick_and_drift(links, onto, next); });
                has_drifted = true;
            } else {
                const Cost spent =
                    charge(k, [&] { actions[k] = term(k).kick(links, onto, accuracy); });
                if (accuracy == Accuracy::Action) terms_[k].of_ends += spent;
            }
        }
        if (!has_drifted) timed("drift", [&] { drift(links, links, momenta, next); });
        if (progress) progress(static_cast<double>(s + 1) / static_cast<double>(schedule.size()));
    }
    return ends;
}

std::vector<TermRecord> MolecularDynamics::take_records() {
    std::vector<TermRecord> records;
    for (std::size_t k = 0; k < terms_.size(); ++k) {
        Term& term = terms_[k];
        const ForceSize force = term.statistics.take();
        const double forces = 4 * lattice_.sites() * static_cast<double>(term.evaluations);
        const double between_ends = std::max(1.0, static_cast<double>(term.evaluations - 2));
        records.push_back({plans_[k].name, std::exchange(term.evaluations, 0), term.cost.n_mat(),
                           term.cost.hops, force.sum / forces, force.largest,
                           (term.cost - term.of_ends).n_mat() / between_ends});
    }
    return records;
}

}  // namespace pfhmc
