#include "host/hmc/hmc.hpp"

#include <fmt/format.h>

#include <chrono>

namespace pfhmc {

Hmc::Hmc(const Config& config, Workspace& workspace)
    : config_(config.hmc),
      dirac_(workspace.dirac()),
      dynamics_(plan_terms(config), workspace),
      schedule_(schedule_of(dynamics_.plans(), config.hmc.length)) {}

Hmc::Trajectory Hmc::draw_start(const GaugeField& links, std::int64_t number) {
    Lattice& lattice = links.lattice();
    Trajectory trajectory{GaugeField(lattice),
                          gaussian_momenta(lattice, {config_.seed, number, NoiseStream::momenta}),
                          {},
                          0};
    trajectory.links.assign(links);
    trajectory.first_kinetic = dot(trajectory.momenta, trajectory.momenta) / 2;
    trajectory.drawn_actions = dynamics_.refresh(trajectory.links, config_.seed, number);
    return trajectory;
}

double Hmc::integrate(Trajectory& trajectory, int direction,
                      const MolecularDynamics::Progress& progress) {
    std::size_t step = 0;
    double time = 0;
    const auto after_step = [&](double fraction) {
        if (watch && ++step < schedule_.size())
            watch(time += schedule_[step].drift, trajectory.links);
        if (progress) progress(fraction);
    };
    const EndActions ends =
        dynamics_.integrate(schedule_, direction, trajectory.links, trajectory.momenta, after_step);
    const std::vector<double>& actions = ends.last;
    if (trajectory.first_actions.empty()) trajectory.first_actions = ends.first;
    double change = dot(trajectory.momenta, trajectory.momenta) / 2 - trajectory.first_kinetic;
    for (std::size_t k = 0; k < actions.size(); ++k)
        change += actions[k] - trajectory.first_actions[k];
    if (std::isfinite(change)) return change;

    dirac_.check_site_terms();
    // A NaN spreads to every term, so all that have one are named.
    std::string names;
    std::string hint;
    const std::vector<TermRecord> records = dynamics_.take_records();
    for (std::size_t k = 0; k < actions.size(); ++k) {
        if (std::isfinite(actions[k] + trajectory.first_actions[k] + records[k].force_avg))
            continue;
        names += (names.empty() ? "term " : ", ") + records[k].name;
        if (hint.empty()) hint = dynamics_.plans()[k].failure_hint();
    }
    throw NumericalFailure((names.empty() ? "the momenta" : names) +
                           ": a NaN or an infinity in the action or the force" + hint);
}

void Hmc::check_heat_baths(const Trajectory& trajectory) const {
    for (std::size_t k = 1; k < trajectory.first_actions.size(); ++k) {
        const TermPlan& plan = dynamics_.plans()[k];
        const double error =
            std::abs(trajectory.first_actions[k] / trajectory.drawn_actions[k] - 1);
        const TermPlan last_part = plan.is_reweighted() ? plan.twist_block() : plan;
        if (error <= 1e-9 + last_part.description().heat_bath_tolerance(last_part)) continue;
        throw NumericalFailure(
            fmt::format("term {}: after the heat bath its action is off that of the noise by a "
                        "fraction {:.2g}{}",
                        plan.name, error, plan.failure_hint()));
    }
}

TrajectoryRecord Hmc::run(GaugeField& links, std::int64_t number,
                          const MolecularDynamics::Progress& progress) {
    Lattice& lattice = links.lattice();
    const Range range(lattice, "trajectory");
    const auto start = std::chrono::steady_clock::now();
    const Cost before = lattice.cost;

    Trajectory trajectory = draw_start(links, number);
    TrajectoryRecord record;
    record.trajectory = number;
    record.dH = integrate(trajectory, 1, progress);
    record.warmup = config_.is_warmup(number);
    record.accepted =
        record.warmup ||
        uniform_number({config_.seed, number, NoiseStream::accept_step}) < std::exp(-record.dH);
    const GaugeField& kept = record.accepted ? trajectory.links : links;
    dynamics_.check_operators(kept);
    if (!record.warmup || config_.tune) check_heat_baths(trajectory);
    record.plaquette = kept.measure_averages().reported_plaquette();
    record.terms = dynamics_.take_records();
    record.n_mat = (lattice.cost - before).n_mat();
    record.hops = (lattice.cost - before).hops;
    record.coarse_hops = (lattice.cost - before).coarse_hops;
    record.seconds =
        std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count();
    if (record.accepted) std::swap(links, trajectory.links);
    return record;
}

double Hmc::energy_change(const GaugeField& links, std::int64_t number) {
    Trajectory trajectory = draw_start(links, number);
    return integrate(trajectory, 1);
}

Reversibility Hmc::check_reversibility(const GaugeField& links, std::int64_t number,
                                       const MolecularDynamics::Progress& progress) {
    Trajectory trajectory = draw_start(links, number);
    integrate(trajectory, 1, progress);
    // The reversed trajectory must keep no guess from the first, as one that began here would not.
    for (std::size_t k = 0; k < dynamics_.plans().size(); ++k) dynamics_.term(k).forget();
    dynamics_.restart_multigrid(config_.seed, number);
    const double change = integrate(trajectory, -1, progress);
    return {std::abs(change), distance(trajectory.links, links)};
}

}  // namespace pfhmc
