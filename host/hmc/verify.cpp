#include "host/hmc/verify.hpp"

#include <algorithm>
#include <limits>
#include <utility>

#include "host/config/choices.hpp"

namespace pfhmc {
namespace {

constexpr double force_limit = 1e-6;

/// One step of the coarsest term, with the others' steps as near to their size as may be.
Config one_coarse_step(Config config) {
    int fewest = config.gauge.integration.steps;
    for_each_term(config, [&](TermConfig& term, std::size_t) {
        fewest = std::min(fewest, term.integration.steps);
    });
    for_each_term(config, [&](TermConfig& term, std::size_t) {
        term.integration.steps = (term.integration.steps + fewest - 1) / fewest;
    });
    config.hmc.length /= fewest;
    return config;
}

/// Solves so tight that the checks see the formulas, and not the tolerances.
Config with_tight_solves(Config config) {
    for_each_term(config, [](TermConfig& term, std::size_t) {
        term.solver.force_tolerance = term.solver.action_tolerance =
            std::min(term.solver.action_tolerance, 1e-11);
        remove_slacks(term.solver);
    });
    return config;
}

/// ΔH at half the step size over ΔH at the full one, against 1/4 or 1/16 with a margin.
Check scaling_check(Engine& engine, Config config) {
    bool fourth_order = true;
    for_each_term(config, [&](TermConfig& term, std::size_t) {
        fourth_order &= term.integration.scheme == Scheme::ForceGradient;
    });
    const auto rms_change = [&](int finer) {
        Config changed = config;
        for_each_term(changed,
                      [&](TermConfig& term, std::size_t) { term.integration.steps *= finer; });
        Hmc hmc(changed, engine.workspace);
        return std::hypot(hmc.energy_change(engine.links, 1), hmc.energy_change(engine.links, 2));
    };
    const double rounding = 1e-12 * engine.lattice.sites();
    const auto attempt = [&]() -> Check {
        const char* const name = fourth_order ? "ΔH falls as h⁴" : "ΔH falls as h²";
        const double ratio = fourth_order ? 0.1 : 0.35;
        // An integrator may be exact, as at β = 0.
        const double coarse =
            std::max(rms_change(1), std::numeric_limits<double>::epsilon() * rounding);
        return {name, rms_change(2) / coarse, ratio + rounding / coarse};
    };
    // As a rule that is short enough for the leading order to dominate, on a hot or a cold field
    // too.
    config.hmc.length = std::min(config.hmc.length / 2, 0.1);
    Check first = attempt();
    if (first.passed()) return first;
    // Much smearing of a rough field needs less. A wrong force only gets plainer as the length
    // falls, but may pass once by chance, or by sinking into rounding.
    constexpr int most_halvings = 7;
    bool has_passed = false;
    for (int halving = 0; halving < most_halvings; ++halving) {
        config.hmc.length /= 2;
        Check check = attempt();
        if (check.limit > 1.5 * first.limit) break;
        if (std::exchange(has_passed, check.passed()) && has_passed) return check;
    }
    return first;
}

struct Outcome {
    double dH, plaquette;
};

/// The outcome of one trajectory with no accept step.
Outcome outcome(Engine& engine, Config config) {
    config.hmc.warmup = config.hmc.first_trajectory = 1;
    const TrajectoryRecord record = Hmc(config, engine.workspace).run(engine.links, 1);
    return {record.dH, record.plaquette};
}

}  // namespace

double heat_bath_error(ActionTerm& term, const GaugeField& links, const NoiseStream& noise) {
    const double expected = term.refresh(links, noise);
    term.forget();
    return std::abs(term.action(links) / expected - 1);
}

double force_error(ActionTerm& term, const GaugeField& links, const NoiseStream& noise) {
    Lattice& lattice = links.lattice();
    AlgebraField force(lattice);
    term.kick(links, {force, -1, 0}, Accuracy::Force);
    // The part along F keeps p·F far from zero; the noise finds what F might lack.
    AlgebraField p = gaussian_momenta(lattice, noise);
    const double force2 = dot(force, force);
    if (force2 > 0) kick({p, -std::sqrt(dot(p, p) / force2)}, force);
    const double predicted = dot(p, force);

    GaugeField moved(lattice);
    const auto difference = [&](double step) {
        drift(moved, links, p, {step, 64});
        const double ahead = term.action(moved);
        drift(moved, links, p, {-step, 64});
        return (ahead - term.action(moved)) / (2 * step);
    };
    // A force may vanish, on a cold field or behind a perfect filter. The difference is then
    // compared with a force of 0.1 on each link, that of a typical infrared term.
    const auto error_at = [&](double step) {
        const double measured = (4 * difference(step) - difference(2 * step)) / 3;
        return std::abs(measured - predicted) / std::max(predicted, lattice.sites());
    };
    // The formula's own error falls as step⁴, and is large where the action bends sharply.
    double error = error_at(2e-4);
    for (const double step : {5e-5, 1e-5, 2e-6}) {
        if (error > force_limit) error = std::min(error, error_at(step));
    }
    return error;
}

void verify(const Config& config, Communicator& world,
            const std::function<void(const Check&)>& report) {
    const Config brief = one_coarse_step(config);
    const Config tight = with_tight_solves(brief);
    double loosest = 1e-13;
    Outcome on_gpu{};
    {
        Engine engine(config, world);
        engine.start(config.hmc);
        std::uint32_t purpose = NoiseStream::first_term;
        for (const TermPlan& plan : plan_terms(tight)) {
            const auto term = make_term(plan, engine.workspace);
            const std::uint64_t seed = config.hmc.seed;
            try {
                if (plan.has_quarks()) {
                    report({"heat bath of " + plan.name,
                            heat_bath_error(*term, engine.links, {seed, 1, purpose++}), 1e-9});
                }
                report({"force of " + plan.name,
                        force_error(*term, engine.links, {seed, 1, NoiseStream::momenta}),
                        force_limit});
            } catch (const SolverFailure& failure) {
                engine.dirac.check_site_terms();
                throw RunError("term " + plan.name + ": " + failure.what() + plan.failure_hint());
            }
            engine.dirac.check_site_terms();
        }

        for (const TermPlan& plan : plan_terms(config)) {
            if (!plan.has_quarks()) continue;
            loosest = std::max(
                {loosest, plan.config.solver.force_tolerance, plan.config.solver.action_tolerance});
        }
        const Reversibility left =
            Hmc(brief, engine.workspace).check_reversibility(engine.links, 1);
        report({"reversibility of the links", left.links, 10 * loosest});
        report(
            {"reversibility of H, for each site", left.dH / engine.lattice.sites(), 10 * loosest});
        report(scaling_check(engine, tight));
        if (engine.lattice.backend() != Backend::Cuda) return;
        on_gpu = outcome(engine, tight);
    }
    Config on_cpu = tight;
    on_cpu.machine.backend = Backend::Cpu;
    Engine engine(on_cpu, world);
    engine.start(config.hmc);
    const Outcome expected = outcome(engine, on_cpu);
    report({"GPU against CPU: ΔH, for each site",
            std::abs(on_gpu.dH - expected.dH) / engine.lattice.sites(), 1e-9});
    report({"GPU against CPU: plaquette", std::abs(on_gpu.plaquette - expected.plaquette), 1e-10});
}

}  // namespace pfhmc
