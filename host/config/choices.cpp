#include "host/config/choices.hpp"

#include <algorithm>
#include <cmath>

#include "host/config/key.hpp"
#include "host/config/rational.hpp"
#include "kernels/layout/decomposition.hpp"

namespace pfhmc {
namespace {

void take_open_keys(const Keys& keys, const Place& own, const Place& chosen) {
    for (const Key& key : keys) {
        if (key.is_open(own)) key.copy(own, chosen);
    }
}

void take_open_settings(TermConfig& term, TermConfig chosen) {
    take_open_keys(term_keys(), Place(term), Place(chosen));
    if (term.open.force_tolerance && term.solver.depends_on_path() &&
        !chosen.solver.depends_on_path())
        term.solver.force_tolerance = SolverSettings{}.force_tolerance;
}

bool depends_on_path(const Config& config) {
    const auto does = [](const auto& holder) { return holder.term.solver.depends_on_path(); };
    return std::ranges::any_of(config.quarks, [&](const QuarkConfig& quark) {
        return does(quark) || std::ranges::any_of(quark.filters, does);
    });
}

bool has_open_tolerances(const Config& config) {
    const auto is_open = [](const auto& holder) { return holder.term.open.force_tolerance; };
    return std::ranges::all_of(config.quarks, [&](const QuarkConfig& quark) {
        return is_open(quark) && std::ranges::all_of(quark.filters, is_open);
    });
}

bool has_same_filters(const QuarkConfig& a, const QuarkConfig& b) {
    return std::ranges::equal(a.filters, b.filters, [](const auto& x, const auto& y) {
        return x.order == y.order && x.kappa == y.kappa && x.cut == y.cut && x.rho == y.rho;
    });
}

void take_open_splitting(QuarkConfig& quark, const QuarkConfig& chosen, const TermConfig& fresh) {
    if (quark.open.filters()) {
        quark.filters = chosen.filters;
        for (FilterConfig& filter : quark.filters) filter.term = fresh;
    }
    if (!has_same_filters(quark, chosen)) return;
    if (quark.open.ellipse) quark.ellipse = chosen.ellipse;
    if (quark.open.range) quark.range = chosen.range;
    take_open_settings(quark.term, chosen.term);
    for (std::size_t k = 0; k < quark.filters.size(); ++k) {
        take_open_settings(quark.filters[k].term, chosen.filters[k].term);
    }
}

void multiply_steps(TermConfig& term, double factor) {
    int& steps = term.integration.steps;
    steps = static_cast<int>(
        std::clamp<double>(std::round(factor * steps), 1, config_limits::steps.most));
}

}  // namespace

bool suits_multigrid(const Extents& lattice) {
    return volume(lattice) >= 1 << 19 &&
           std::ranges::all_of(lattice,
                               [](int extent) { return extent >= 16 && extent % 8 == 0; }) &&
           leaves_usual_ranks(lattice, default_block(lattice));
}

void open_shared_keys(Config& config) {
    for (const Key& key : term_keys()) {
        if (key.open) key.open.set(Place(config), true);
    }
    for (const Key& key : shared_solver_keys()) {
        if (key.open) key.open.set(Place(config), true);
    }
}

void close_slacks_of_given_tolerances(Config& config) {
    if (has_open_tolerances(config)) return;
    for (const Key& key : shared_solver_keys()) {
        if (key.has(Trait::Slack)) key.open.set(Place(config), false);
    }
}

void take_even_slacks(Config& config) {
    SolverSettings& solver = config.solver;
    if (config.open.second_slack) solver.second_slack = SolverSettings::even_second_slack;
    if (config.open.displacement_slack)
        solver.displacement_slack = SolverSettings::even_displacement_slack;
    if (config.open.share_slack) solver.share_slack = SolverSettings::even_share_slack;
    spread_solver(config);
}

void remove_slacks(SolverSettings& solver) {
    for (const Key& key : shared_solver_keys()) {
        if (key.has(Trait::Slack)) key.member.set(Place(solver), key.member.usual);
    }
}

TermConfig new_term(const Config& config) {
    constexpr int starting_steps = 8;
    return {{config.hmc.scheme, starting_steps}, config.solver, config.open.of_new_terms};
}

void spread_solver(Config& config) {
    for_each_term(config, [&](TermConfig& term, std::size_t) {
        for (const Key& key : shared_solver_keys()) key.copy(Place(term), Place(config.solver));
    });
}

void tighten_displacements(Config& config) {
    if (config.open.displacement_slack && depends_on_path(config))
        config.solver.displacement_slack = 1;
    spread_solver(config);
}

void tighten_where_path_matters(Config& config) {
    for_each_term(config, [](TermConfig& term, std::size_t) {
        if (term.open.force_tolerance && term.solver.depends_on_path())
            term.solver.force_tolerance = SolverSettings{}.force_tolerance;
    });
    tighten_displacements(config);
}

bool has_terms_of(const Config& chosen, const Config& given) {
    return std::ranges::equal(chosen.quarks, given.quarks, [](const auto& theirs, const auto& own) {
        return own.open.filters() || has_same_filters(own, theirs);
    });
}

Config with_choices(Config given, const Config& chosen) {
    Config theirs = chosen;
    if (given.hmc.has_open_length) given.hmc.length = chosen.hmc.length;
    take_open_keys(shared_solver_keys(), Place(given), Place(theirs));
    take_open_keys(integration_keys(), Place(given.gauge), Place(theirs.gauge));
    for (std::size_t q = 0; q < given.quarks.size(); ++q) {
        const SpectralRange range = given.quarks[q].range;
        take_open_splitting(given.quarks[q], chosen.quarks.at(q), new_term(given));
        if (!fit_cuts(given.quarks[q], given.lattice)) given.quarks[q].range = range;
    }
    for_each_term(given, [&](TermConfig& term, std::size_t) {
        const bool is_ruled_out =
            term.solver.method == SolverMethod::Multigrid && !given.open.multigrid;
        if (term.open.method && is_ruled_out) term.solver.method = SolverMethod::Auto;
    });
    if (!depends_on_path(chosen)) tighten_displacements(given);
    spread_solver(given);
    return given;
}

void scale_steps(Config& config, double growth) {
    for_each_term(config, [&](TermConfig& term, std::size_t) {
        const int order = term.integration.scheme == Scheme::ForceGradient ? 4 : 2;
        multiply_steps(term, std::pow(growth, 0.5 / order));
    });
}

void set_length(Config& config, double length) {
    const double factor = length / std::exchange(config.hmc.length, length);
    for_each_term(config, [&](TermConfig& term, std::size_t) { multiply_steps(term, factor); });
}

Config frozen(Config config) {
    HmcConfig& hmc = config.hmc;
    if (hmc.tune) hmc.warmup = std::max(hmc.warmup, hmc.tune->until - hmc.first_trajectory + 1);
    hmc.tune.reset();
    hmc.has_open_length = false;
    config.open = {};
    for (QuarkConfig& quark : config.quarks) quark.open = {};
    for_each_term(config, [](TermConfig& term, std::size_t) { term.open = {}; });
    return config;
}

Config with_most_fields(Config config) {
    if (config.open.precision) config.solver.precision = SolverPrecision::Half;
    const TermConfig fresh = new_term(config);
    for (QuarkConfig& quark : config.quarks) {
        if (config.open.multigrid) quark.term.solver.method = SolverMethod::Multigrid;
        if (!quark.open.filters() || !quark.open.kinds) continue;
        quark.filters = {FilterConfig::polynomial(4, fresh)};
        if (quark.is_rational()) continue;
        for (const double share : {0.8, 0.9, 0.95})
            quark.filters.push_back(FilterConfig::mass(share * quark.kappa, fresh));
    }
    for_each_term(config, [](TermConfig& term, std::size_t) {
        if (term.open.scheme) term.integration.scheme = Scheme::ForceGradient;
        if (term.open.force_tolerance) term.solver.force_tolerance = 1e-4;
    });
    spread_solver(config);
    return config;
}

}  // namespace pfhmc
