#include "host/tune/decorrelation.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

#include "host/config/choices.hpp"
#include "host/hmc/hmc.hpp"
#include "host/measure/flow.hpp"
#include "host/tune/probe.hpp"

namespace pfhmc {
namespace {

constexpr std::array<double, 6> sampled_times{0.5, 1, 1.5, 2, 3, 4};
/// A smaller lattice averages several trajectories, since a flowed field has few independent sites.
constexpr double sites_to_sample = 2e5;
constexpr double most_probes = 16;

/// t₀, unless the flow's radius reaches half the box before.
double telling_flow_time(const GaugeField& links, const Extents& lattice) {
    constexpr double step = 0.25;
    constexpr double latest = 16;
    const double in_box = std::min(std::pow(std::ranges::min(lattice), 2) / 32, latest);
    GaugeField flowed = flowed_links(links, step);
    for (int n = 1;; ++n) {
        const double t = n * step;
        if (t >= in_box || t * t * clover_averages(flowed).energy >= 0.3) return t;
        flowed = flowed_links(flowed, step);
    }
}

}  // namespace

std::vector<Decorrelation> measure_decorrelation(Engine& engine, Config config, int& draws,
                                                 const std::function<void()>& between) {
    const double time = telling_flow_time(engine.links, config.lattice);
    set_length(config, sampled_times.back());
    config.hmc.warmup = std::numeric_limits<std::int64_t>::max();
    config.checks.range = false;
    const auto probes = static_cast<int>(
        std::min(std::ceil(sites_to_sample / engine.lattice.sites()), most_probes));
    std::vector<Decorrelation> found;
    found.reserve(sampled_times.size());
    for (const double elapsed : sampled_times) found.push_back({elapsed, 0});

    GaugeField links(engine.lattice);
    links.assign(engine.links);
    Hmc hmc(config, engine.workspace);
    for (int probe = 0; probe < probes; ++probe) {
        const GaugeField start = flowed_links(links, time);
        auto next = found.begin();
        hmc.watch = [&](double elapsed, const GaugeField& moved) {
            for (; next != found.end() && elapsed >= next->time - 1e-9; ++next) {
                // 1 − correlation grows about as the square of the time, which has overshot a
                // little.
                const double lost = 1 - charge_correlation(start, flowed_links(moved, time));
                next->correlation += (1 - lost * std::pow(next->time / elapsed, 2)) / probes;
            }
        };
        hmc.run(links, Probe::trajectory_number(draws++), [&](double) {
            if (between) between();
        });
    }
    return found;
}

}  // namespace pfhmc
