#include "host/hmc/molecular_dynamics.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <map>

#include "kernels/operators/quark_derivative.hpp"
#include "solvers/cg.hpp"
#include "solvers/lanczos.hpp"
#include "solvers/multigrid.hpp"

namespace pfhmc {

MolecularDynamics::MolecularDynamics(std::vector<TermPlan> plans, Workspace& workspace)
    : workspace_(workspace), lattice_(workspace.lattice()), plans_(std::move(plans)) {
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
        workspace_.dirac().check_site_terms();
        throw NumericalFailure("term " + plans_[term].name + ": " + failure.what() +
                               plans_[term].failure_hint());
    }
    const Cost spent = lattice_.cost - before;
    terms_[term].cost += spent;
    return spent;
}

KickTarget MolecularDynamics::target(std::size_t term, AlgebraField& momenta, double size,
                                     double keep) {
    ++terms_[term].evaluations;
    ++terms_[term].sampled;
    return {momenta, size, keep, &terms_[term].statistics};
}

void MolecularDynamics::restart_multigrid(std::uint64_t seed, std::int64_t trajectory) {
    std::optional<Operator> lightest;
    for (const TermPlan& plan : plans_) {
        if (plan.config.solver.method != SolverMethod::Multigrid) continue;
        if (!lightest || Multigrid::is_lighter(plan.op(), *lightest)) lightest = plan.op();
    }
    workspace_.restart_multigrid({seed, trajectory}, lightest);
}

std::vector<double> MolecularDynamics::refresh(const GaugeField& links, std::uint64_t seed,
                                               std::int64_t trajectory) {
    restart_multigrid(seed, trajectory);
    std::vector<double> actions(terms_.size());
    for (std::uint32_t k = 0; k < terms_.size(); ++k) {
        Term& term = terms_[k];
        if (term.evaluations > 0) term.statistics.take();
        term.evaluations = term.sampled = 0;
        term.cost = {};
        term.of_ends = charge(k, [&] {
            actions[k] =
                term.action->refresh(links, {seed, trajectory, NoiseStream::first_term + k});
        });
    }
    return actions;
}

void MolecularDynamics::kick_together(std::vector<const Kick*> kicks, int direction,
                                      const GaugeField& links, AlgebraField& momenta) {
    // Where the chain rule costs something the quarks share it, and their forces are not sampled.
    const auto goes_alone = [&](const Kick* kick) {
        return !plans_[kick->term].op().action.needs_chain_rule();
    };
    auto shared = std::stable_partition(kicks.begin(), kicks.end(), goes_alone);
    if (kicks.end() - shared == 1) ++shared;
    for (auto kick = kicks.begin(); kick != shared; ++kick) {
        const int k = (*kick)->term;
        const KickTarget onto = target(k, momenta, direction * (*kick)->size);
        charge(k, [&] { term(k).kick(links, onto, Accuracy::Force); });
    }
    if (shared == kicks.end()) return;
    workspace_.dirac().use(links);
    QuarkDerivative derivative(workspace_.dirac());
    for (; shared != kicks.end(); ++shared) {
        const int k = (*shared)->term;
        ++terms_[k].evaluations;
        derivative.set_weight((*shared)->size);
        charge(k, [&] { term(k).derive(Accuracy::Force, &derivative); });
    }
    // Users' scripts find the chain rule under this name in profiles.
    timed("shared way back", [&] {
        kick({momenta, static_cast<double>(direction)}, derivative.finish());
    });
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
                charge(k, [&] {
                    term(k).kick(links, target(k, force, -1, 0), Accuracy::Displacement);
                });
        }
    }
    // Terms with equal steps have equal displacements.
    std::map<int, std::vector<const Kick*>> by_steps;
    for (const Kick& kick : step.kicks) {
        if (kick.displacements.empty()) continue;
        by_steps[plans_[kick.term].config.integration.steps].push_back(&kick);
    }
    for (const auto& [steps, kicks] : by_steps) {
        GaugeField displaced(lattice_);
        timed("drift", [&, &first = *kicks.front()] {
            AlgebraField shift(lattice_);
            double keep = 0;
            for (const Displacement& d : first.displacements) {
                kick({shift, d.size, std::exchange(keep, 1)}, forces.at(d.term));
            }
            // A displacement of a radian would be far beyond any stable step.
            drift(displaced, links, shift, {1, 1});
        });
        kick_together(kicks, direction, displaced, momenta);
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
        std::vector<const Kick*> of_quarks;
        const Kick* of_gauge = nullptr;
        for (auto kick = kicks.rbegin(); kick != kicks.rend(); ++kick) {
            if (!kick->displacements.empty()) continue;
            const int k = kick->term;
            if (accuracy == Accuracy::Action) {
                const KickTarget onto = target(k, momenta, direction * kick->size);
                terms_[k].of_ends +=
                    charge(k, [&] { actions[k] = term(k).kick(links, onto, accuracy); });
            } else if (k == 0) {
                of_gauge = &*kick;
            } else {
                of_quarks.push_back(&*kick);
            }
        }
        kick_together(std::move(of_quarks), direction, links, momenta);
        if (of_gauge != nullptr) {
            const KickTarget onto = target(0, momenta, direction * of_gauge->size);
            charge(0, [&] { term(0).kick_and_drift(links, onto, next); });
        }
        const bool has_drifted = is_last || of_gauge != nullptr;
        if (!has_drifted) timed("drift", [&] { drift(links, links, momenta, next); });
        if (progress) progress(static_cast<double>(s + 1) / static_cast<double>(schedule.size()));
    }
    return ends;
}

void MolecularDynamics::check_operators(const GaugeField& links) {
    Dirac& dirac = workspace_.dirac();
    dirac.check_site_terms();
    dirac.use(links);
    for (std::size_t k = 0; k < plans_.size(); ++k) {
        const TermPlan& plan = plans_[k];
        if (!plan.watched_range) continue;
        const SpectralRange range = *plan.watched_range;
        terms_[k].of_ends += charge(k, [&] {
            const SolveOptions options = SolveOptions::of(plan.op(), 0, plan.config.solver);
            if (spectrum_is_within(workspace_, options, range.lowest, range.highest)) return;
            const SpectrumEnds ends = spectrum_ends(dirac, plan.op(), 1e-3);
            throw NumericalFailure(fmt::format(
                "term {}: the spectrum of K at κ = {} runs from {:.4g} to {:.4g}, outside the "
                "quark's range [{}, {}]. The field is not kept; go on with a range such as "
                "[{:.2g}, {:.2g}]",
                plan.name, plan.kappa, ends.lowest, ends.highest, range.lowest, range.highest,
                std::min(range.lowest, ends.lowest / 2),
                std::max(range.highest, 2 * ends.highest)));
        });
    }
}

std::vector<TermRecord> MolecularDynamics::take_records() {
    std::vector<TermRecord> records;
    for (std::size_t k = 0; k < terms_.size(); ++k) {
        Term& term = terms_[k];
        const ForceSize force = term.statistics.take();
        const double forces = lattice_.links() * static_cast<double>(term.sampled);
        const double between_ends = std::max(1.0, static_cast<double>(term.evaluations - 2));
        records.push_back({plans_[k].name, std::exchange(term.evaluations, 0), term.cost.n_mat(),
                           term.cost.hops, force.sum / forces, force.largest,
                           (term.cost - term.of_ends).n_mat() / between_ends,
                           term.cost.coarse_hops});
    }
    return records;
}

}  // namespace pfhmc
