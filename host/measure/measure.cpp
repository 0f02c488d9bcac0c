#include "host/measure/measure.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "host/measure/reweighting.hpp"
#include "kernels/errors.hpp"
#include "kernels/fields/slices.hpp"
#include "solvers/lanczos.hpp"

namespace pfhmc {
namespace {

/// A clover term that is not positive is the cause to name, also where a solve has failed on it.
template <class Work>
void with_site_terms_checked(Dirac& dirac, const Work& work) {
    try {
        work();
    } catch (const SolverFailure&) {
        dirac.check_site_terms();
        throw;
    }
    dirac.check_site_terms();
}

/// How often a measurement calls `advance`.
int pieces_of_work(const Config& config, const MeasureRequest& request) {
    const auto twisted = std::ranges::count_if(
        config.quarks, [](const QuarkConfig& quark) { return quark.twisted_mass > 0; });
    const int columns = request.wall_sources > 0 ? request.wall_sources : 12;
    return 1 + (request.spectrum ? 1 : 0) + (request.pion ? columns : 0) +
           static_cast<int>(twisted) * request.reweighting +
           (request.flow > 0 ? flow_steps(request.flow, request.flow_step) : 0);
}

Measurements measure_links(Engine& engine, const Config& config) {
    const LinkAverages averages = engine.links.averages();
    Measurements result;
    result.plaquette = averages.reported_plaquette();
    result.link_trace = averages.link_trace;
    result.polyakov = polyakov_loop(engine.links);
    if (engine.links.is_open()) result.plaquette_slices = plaquette_slices(engine.links);
    if (config.gauge.beta > 0)
        result.gauge_action = gauge_action(engine.links, config.gauge.action());
    if (config.dirac.stout.steps > 0) {
        result.smeared_plaquette =
            engine.dirac.smeared_links({0, config.dirac}).measure_averages().plaquette;
    }
    return result;
}

void measure_quark(Engine& engine, const Config& config, const MeasureRequest& request,
                   std::int64_t trajectory, const std::function<void()>& advance,
                   const std::function<void()>& report, Measurements& result) {
    const Operator op(request.kappa, config.dirac);
    result.kappa = request.kappa;
    if (config.dirac.has_site_term()) {
        result.ln_det_odd = engine.dirac.log_determinant(op)[odd];
        engine.dirac.check_site_terms();
    }
    if (request.spectrum) {
        const SpectrumEnds ends = spectrum_ends(engine.dirac, op, 1e-6, true, report);
        result.spectrum = {ends.lowest, ends.highest};
        advance();
    }
    if (!request.pion) return;
    Correlators correlators(engine.workspace, op, config.solver, advance);
    for (int wall = 0; wall < request.wall_sources; ++wall) {
        result.sources.push_back(correlators.from_wall(config.hmc.seed, trajectory, wall));
    }
    if (request.wall_sources > 0) return;
    result.sources.push_back(correlators.from_point(request.source_time));
    result.pion = result.sources[0].pion;
}

}  // namespace

Measurements measure(Engine& engine, const Config& config, const MeasureRequest& request,
                     std::int64_t trajectory, const std::function<void(double)>& progress) {
    const Range range(engine.lattice, "measurements");
    const double pieces = pieces_of_work(config, request);
    int done = 0;
    const std::function<void()> report = [&] {
        if (progress) progress(done / pieces);
    };
    const std::function<void()> advance = [&] {
        ++done;
        report();
    };
    engine.dirac.use(engine.links);
    Measurements result = measure_links(engine, config);
    advance();
    with_site_terms_checked(engine.dirac, [&] {
        if (request.spectrum || request.pion) {
            measure_quark(engine, config, request, trajectory, advance, report, result);
        }
        if (request.reweighting > 0) {
            result.weight = twisted_mass_weight(engine.workspace, config, trajectory,
                                                request.reweighting, advance);
        }
    });
    if (request.flow > 0)
        result.flow = wilson_flow(engine.links, request.flow, request.flow_step, advance);
    return result;
}

Measurements measure(Engine& engine, const MeasureRequest& request,
                     const SolverSettings& settings) {
    Config config;
    config.solver = settings;
    return measure(engine, config, request, 0);
}

std::vector<std::string> ellipse_warnings(Engine& engine, const Config& config,
                                          const std::function<void(double)>& progress) {
    std::vector<std::string> warnings;
    engine.dirac.use(engine.links);
    for (std::size_t q = 0; q < config.quarks.size(); ++q) {
        const QuarkConfig& quark = config.quarks[q];
        if (quark.filters.empty() || quark.filters[0].order == 0) continue;
        const double done = static_cast<double>(q) / static_cast<double>(config.quarks.size());
        const auto report = [&] {
            if (progress) progress(done);
        };
        // Polynomials act on the heaviest operator.
        const auto mass =
            std::ranges::find_if(quark.filters, [](const FilterConfig& f) { return f.kappa > 0; });
        const double kappa = mass == quark.filters.end() ? quark.kappa : mass->kappa;
        const Operator op = Operator(quark.kappa, config.dirac).with_hops_at(kappa);
        double highest = 0;
        with_site_terms_checked(engine.dirac, [&] {
            highest = spectrum_ends(engine.dirac, op, 1e-3, false, report).highest;
        });
        if (highest < 2 * quark.ellipse.mu) continue;
        warnings.push_back(fmt::format(
            "the spectrum of K at κ = {} reaches {:.3f}, beyond the filter's ellipse, which ends "
            "at "
            "2μ = {}. The chain stays exact, but forces grow: raise quarks[{}].ellipse.mu",
            kappa, highest, 2 * quark.ellipse.mu, q));
    }
    return warnings;
}

}  // namespace pfhmc
