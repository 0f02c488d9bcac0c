#include "host/tune/probe.hpp"

#include <fmt/format.h>

#include <cmath>

#include "host/config/key.hpp"
#include "host/tune/modes.hpp"
#include "kernels/layout/traffic.hpp"
#include "solvers/multigrid.hpp"

namespace pfhmc {
namespace {

/// The drift of the difference that gives Ḟ: short beside any period, and long enough for the
/// difference to stand out from a loose solve's error.
constexpr double probe_step = 0.03;
/// The length of a displacement along one mode of S″, about its thermal amplitude.
constexpr double mode_step = 0.2;
constexpr int power_iterations = 3;
/// h²/24, for the step of a quark term.
constexpr double usual_displacement = 0.003;

/// Set-ups of multigrid that its improvements are worth, in a unit of time. Each costs 0.42 of one,
/// and comes with the first kick after a time of 0.25.
constexpr double set_ups_in_unit_time = 1.4;

/// Names the term in a solver's failure.
template <class Work>
void blaming(const TermPlan& plan, Dirac& dirac, const Work& work) {
    try {
        work();
    } catch (const SolverFailure& failure) {
        dirac.check_site_terms();
        throw NumericalFailure("term " + plan.name + ": " + failure.what() + plan.failure_hint());
    }
    dirac.check_site_terms();
}

}  // namespace

std::string survey_key(const TermPlan& plan) {
    const Ellipse ellipse = plan.has_polynomial() ? plan.ellipse : Ellipse{};
    SolverSettings solver = plan.has_quarks() ? plan.config.solver : SolverSettings{};
    // Checkpoints hold this text, and a tuning that finds another there surveys again.
    std::string text =
        fmt::format("{} {} {} {} {} {} {} {}", plan.name, plan.formula, ellipse.mu, ellipse.nu,
                    static_cast<int>(solver.method), static_cast<int>(solver.precision),
                    solver.force_tolerance, solver.action_tolerance);
    // Slacks beyond the two of release 0.2.0 stand in it only where they are used.
    int slacks = 0;
    for (const Key& key : shared_solver_keys()) {
        if (!key.has(Trait::Slack) || (++slacks > 2 && key.is_default(Place(solver)))) continue;
        text += " " + plain_text(key.value(Place(solver)));
    }
    return fmt::format("{} {}", text, solver.guess);
}

Probe::Probe(Engine& engine, const Config& config)
    : engine_(engine),
      gauge_(config.gauge.action()),
      seed_(config.hmc.seed),
      length_(config.hmc.length),
      lightest_(valence_quark(0).op(config.dirac)) {
    for (const QuarkConfig& quark : config.quarks) {
        const Operator op = quark.op(config.dirac);
        if (lightest_.kappa == 0 || Multigrid::is_lighter(op, lightest_)) lightest_ = op;
    }
}

Probe::Known& Probe::known() {
    if (between) between();
    if (known_.stamp != engine_.links.stamp()) known_ = {engine_.links.stamp()};
    return known_;
}

const Survey& Probe::survey_alone(const TermPlan& plan) {
    auto& surveys = known().surveys;
    const std::string key = survey_key(plan);
    if (!surveys.contains(key)) surveys.emplace(key, survey({plan}, 0));
    return surveys.at(key);
}

double Probe::lowest_mode(const Operator& op, const SolverSettings& solver) {
    auto& lowest = known().lowest;
    engine_.dirac.use(engine_.links);
    if (!lowest.contains(op))
        lowest.emplace(op, estimate_lowest_mode(engine_.workspace, op, solver));
    return lowest.at(op);
}

double Probe::highest_mode(const Operator& op) {
    auto& highest = known().highest;
    engine_.dirac.use(engine_.links);
    if (!highest.contains(op)) highest.emplace(op, estimate_highest_mode(engine_.dirac, op));
    return highest.at(op);
}

Price Probe::price_of_vectors(const TermPlan& plan) {
    const SolverSettings& solver = plan.config.solver;
    std::optional<Price>& set_up = known().set_up;
    if (solver.method != SolverMethod::Multigrid || !plan.solves().for_force) return {};
    if (!set_up) {
        engine_.dirac.use(engine_.links);
        engine_.workspace.restart_multigrid({seed_, trajectory_number(0)}, lightest_);
        set_up =
            price_of([&] { engine_.workspace.multigrid().prepare(lightest_, solver.precision); });
    }
    const bool pays =
        plan.kappa == lightest_.kappa && !plan.rho && plan.op().flavours() == lightest_.flavours();
    return pays ? (1 + set_ups_in_unit_time * length_) * *set_up : Price{};
}

Price Probe::price_of(const std::function<void()>& work) {
    Lattice& lattice = engine_.lattice;
    const Cost before = lattice.cost;
    Timing timing;
    time_into(timing, lattice, work);
    auto nanoseconds = static_cast<std::int64_t>(1e9 * timing.seconds);
    lattice.world().max({&nanoseconds, 1});
    const Cost spent = lattice.cost - before;
    return {1e-9 * static_cast<double>(nanoseconds), spent.n_mat(),
            static_cast<double>(spent.bytes)};
}

GaugeField Probe::links_ahead(int draw) {
    GaugeField ahead(engine_.lattice);
    const NoiseStream noise{seed_, trajectory_number(draw), NoiseStream::momenta};
    drift(ahead, engine_.links, gaussian_momenta(engine_.lattice, noise), {probe_step});
    return ahead;
}

Probe::Evaluation Probe::evaluate(const TermPlan& plan, const GaugeField& ahead,
                                  const NoiseStream& noise) {
    Lattice& lattice = engine_.lattice;
    const SolverSettings& solver = plan.config.solver;
    const auto term = make_term(plan, engine_.workspace);
    Evaluation result{{}, AlgebraField(lattice), AlgebraField(lattice)};
    ForceStatistics statistics(lattice);
    const auto force_at = [&](const GaugeField& links, Accuracy accuracy, AlgebraField& force) {
        return price_of([&] { term->kick(links, {force, -1, 0, &statistics}, accuracy); });
    };
    blaming(plan, engine_.dirac, [&] {
        const bool solves = plan.solves().for_force;
        const Price vectors = price_of_vectors(plan);
        const Price heat_bath = price_of([&] { term->refresh(engine_.links, noise); });
        const Price first =
            force_at(engine_.links, solves ? Accuracy::Action : Accuracy::Force, result.here);
        // So short a step would flatter a guess.
        if (solver.guess > 0) term->forget();
        const Price later = result.term.force = force_at(ahead, Accuracy::Force, result.ahead);
        const double last = plan.description().last_force_share(plan);
        result.term.overhead = vectors + heat_bath + first + (last - 2) * later;
        if (solves) result.term.displacement_share = displacement_share(*term, later);
        result.term.top_frequency = top_frequency(*term, result);
    });
    if (!plan.has_quarks()) result.term.force.bytes = traffic::gauge_force(gauge_.c1);
    const ForceSize size = statistics.take();
    if (!std::isfinite(size.sum)) {
        throw NumericalFailure("term " + plan.name + ": a NaN or an infinity in the force" +
                               plan.failure_hint());
    }
    result.term.force_avg = size.sum / (2 * lattice.links());
    result.term.force_max = size.largest;
    return result;
}

double Probe::displacement_share(ActionTerm& term, const Price& force) {
    AlgebraField along(engine_.lattice);
    GaugeField displaced(engine_.lattice);
    term.forget();
    const Price both = price_of([&] {
        term.kick(engine_.links, {along, -1, 0}, Accuracy::Displacement);
        drift(displaced, engine_.links, along, {usual_displacement, 1 / usual_displacement});
        term.kick(displaced, {along, -1, 0}, Accuracy::Force);
    });
    return std::max(0.0, both.bytes / force.bytes - 1);
}

double Probe::top_frequency(ActionTerm& term, const Evaluation& found) {
    // Power iteration on S″ from S″·p, each product a difference of two forces.
    AlgebraField mode(engine_.lattice);
    kick({mode, -1, 0}, found.ahead);
    kick({mode, 1}, found.here);
    GaugeField moved(engine_.lattice);
    double norm = std::sqrt(dot(mode, mode));
    for (int n = 0; n < power_iterations && norm > 0; ++n) {
        drift(moved, engine_.links, mode, {mode_step / norm, norm});
        term.forget();
        term.kick(moved, {mode, -1, 0}, Accuracy::Force);
        kick({mode, 1}, found.here);
        norm = std::sqrt(dot(mode, mode));
    }
    return std::sqrt(norm / mode_step);
}

AlgebraField Probe::gauge_response(const AlgebraField& direction) {
    constexpr double step = 1e-5;
    GaugeField moved(engine_.lattice);
    drift(moved, engine_.links, direction, {step, 1 / step});
    AlgebraField response(engine_.lattice);
    gauge_kick({response, -1 / step, 0}, moved, gauge_);
    gauge_kick({response, 1 / step}, engine_.links, gauge_);
    return response;
}

double Probe::gauge_laplacian() {
    constexpr int draws = 4;
    double sum = 0;
    for (int draw = 1; draw <= draws; ++draw) {
        const AlgebraField p = gaussian_momenta(
            engine_.lattice, {seed_, trajectory_number(-draw), NoiseStream::momenta});
        sum += dot(p, gauge_response(p));
    }
    return sum / draws;
}

Survey Probe::survey(const std::vector<TermPlan>& plans, int draw) {
    const GaugeField ahead = links_ahead(draw);
    Survey survey{{}, std::vector(plans.size(), std::vector<Brackets>(plans.size()))};
    survey.around_forces.bytes = traffic::around_quark_forces(lightest_.action);
    std::vector<AlgebraField> forces;
    std::vector<AlgebraField> rates;
    for (std::uint32_t i = 0; i < plans.size(); ++i) {
        Evaluation found = evaluate(plans[i], ahead,
                                    {seed_, trajectory_number(draw), NoiseStream::first_term + i});
        kick({found.ahead, 1 / probe_step, 1 / probe_step}, found.here);
        survey.terms.push_back(found.term);
        forces.push_back(std::move(found.here));
        rates.push_back(std::move(found.ahead));
    }
    for (std::size_t i = 0; i < plans.size(); ++i) {
        const AlgebraField response = gauge_response(forces[i]);
        for (std::size_t j = 0; j < plans.size(); ++j) {
            survey.brackets[i][j].forces = dot(forces[i], forces[j]);
            survey.brackets[i][j].rates = dot(rates[i], rates[j]);
            // Derivatives on the group do not commute; S″ is their symmetric part.
            const double half = dot(response, forces[j]) / 2;
            survey.brackets[i][j].stiffness += half;
            survey.brackets[j][i].stiffness += half;
        }
    }
    return survey;
}

Probe::Draw Probe::draw(const TermPlan& plan) {
    Draw draw{plan, make_term(plan, engine_.workspace)};
    blaming(plan, engine_.dirac, [&] {
        price_of_vectors(plan);
        draw.term->refresh(engine_.links, {seed_, trajectory_number(0), NoiseStream::first_term});
    });
    return draw;
}

Probe::Force Probe::force_with(Draw& draw, const SolverSettings& solver) {
    draw.plan.config.solver = solver;
    draw.term->take_solver_of(draw.plan);
    draw.term->forget();
    const GaugeField ahead = links_ahead(0);
    Force force{AlgebraField(engine_.lattice), {}};
    blaming(draw.plan, engine_.dirac, [&] {
        price_of_vectors(draw.plan);
        force.price = price_of([&] {
            draw.term->kick(ahead, {force.field, -1, 0}, Accuracy::Force);
        });
    });
    return force;
}

}  // namespace pfhmc
