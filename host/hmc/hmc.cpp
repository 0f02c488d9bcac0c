#include "host/hmc/hmc.hpp"

#include <fmt/format.h>

#include <chrono>

namespace pfhmc {

Hmc::Hmc(const Config& config, Workspace& workspace)
    : config_(config.hmc),
      dirac_(workspace.dirac()),
      dynamics_(plan_terms(config), workspace),
      schedule_(schedule_of(dynamics_.plans(), config.hmc.length)) {}

Hmc::Flight Hmc::take_off(const GaugeField& links, std::int64_t number) {
    Lattice& lattice = links.lattice();
    Flight flight{GaugeField(lattice),
                  gaussian_momenta(lattice, {config_.seed, number, NoiseStream::momenta}),
                  {},
                  0};
    flight.links.assign(links);
    flight.first_kinetic = dot(flight.momenta, flight.momenta) / 2;
    flight.first_actions = dynamics_.refresh(flight.links, config_.seed, number);
    return flight;
}

double Hmc::fly(Flight& flight, int direction, const MolecularDynamics::Progress& progress) {
    const EndActions ends =
        dynamics_.integrate(schedule_, direction, flight.links, flight.momenta, progress);
    const std::vector<double>& actions = ends.last;
    flight.solved_actions = ends.first;
    double change = dot(flight.momenta, flight.momenta) / 2 - flight.first_kinetic;
    for (std::size_t k = 0; k < actions.size(); ++k) change += actions[k] - flight.first_actions[k];
    if (std::isfinite(change)) return change;

    dirac_.check_site_terms();
    // A NaN spreads to every term, so all that have one are named.
    std::string names;
    std::string hint;
    const std::vector<TermRecord> records = dynamics_.take_records();
    for (std::size_t k = 0; k < actions.size(); ++k) {
        if (std::isfinite(actions[k] + flight.first_actions[k] + records[k].force_avg)) continue;
        names += (names.empty() ? "term " : ", ") + records[k].name;
        if (hint.empty()) hint = dynamics_.plans()[k].failure_hint();
    }
    throw NumericalFailure((names.empty() ? "the momenta" : names) +
                           ": a NaN or an infinity in the action or the force" + hint);
}

void Hmc::check_heat_baths(const Flight& flight) const {
    for (std::size_t k = 1; k < flight.first_actions.size(); ++k) {
        const TermPlan& plan = dynamics_.plans()[k];
        const double error = std::abs(flight.solved_actions[k] / flight.first_actions[k] - 1);
        if (error <= 1e-9 + 100 * plan.config.solver.action_tolerance) continue;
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

    Flight flight = take_off(links, number);
    TrajectoryRecord record;
    record.trajectory = number;
    record.dH = fly(flight, 1, progress);
    record.warmup = config_.is_warmup(number);
    record.accepted =
        record.warmup ||
        uniform_number({config_.seed, number, NoiseStream::accept_step}) < std::exp(-record.dH);
    const GaugeField& kept = record.accepted ? flight.links : links;
    dynamics_.check_operators(kept);
    if (!record.warmup || config_.tune) check_heat_baths(flight);
    record.plaquette = kept.measure_averages().reported_plaquette();
    record.terms = dynamics_.take_records();
    record.n_mat = (lattice.cost - before).n_mat();
    record.hops = (lattice.cost - before).hops;
    record.coarse_hops = (lattice.cost - before).coarse_hops;
    record.seconds =
        std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count();
    if (record.accepted) std::swap(links, flight.links);
    return record;
}

double Hmc::energy_change(const GaugeField& links, std::int64_t number) {
    Flight flight = take_off(links, number);
    return fly(flight, 1);
}

Reversibility Hmc::check_reversibility(const GaugeField& links, std::int64_t number,
                                       const MolecularDynamics::Progress& progress) {
    Flight flight = take_off(links, number);
    fly(flight, 1, progress);
    // The way back must know nothing of the way there, as a trajectory that started here would not.
    for (std::size_t k = 0; k < dynamics_.plans().size(); ++k) dynamics_.term(k).forget();
    dynamics_.restart_multigrid(config_.seed, number);
    const double change = fly(flight, -1, progress);
    return {std::abs(change), distance(flight.links, links)};
}

}  // namespace pfhmc
