#include "host/measure/benchmark.hpp"

#include <algorithm>

#include "host/config/names.hpp"
#include "host/measure/work_timer.hpp"
#include "kernels/lattice/stream.hpp"
#include "solvers/bicgstab.hpp"
#include "solvers/cg.hpp"

namespace pfhmc {
namespace {

/// Near enough to the critical κ of a hot field for a solve to take about a hundred iterations.
constexpr double kappa = 0.23;

/// On more sites the largest parts of the benchmark would not fit in 40 GB. There it takes four
/// shifts for eight, and no twisted masses.
constexpr std::int64_t most_sites_for_all_parts = 8'000'000;

/// Frees the fields that are not in use. The parts of the benchmark hold fields of different
/// sizes, and all together would need twice the memory of the largest part.
void free_unused_fields(Lattice& lattice) {
    const FieldSizes& sizes = lattice.sizes();
    lattice.pool().trim(sizes.gauge());
    for (const Precision precision : {Precision::Half, Precision::Single, Precision::Double}) {
        for (const std::size_t bytes :
             {sizes.spinor(precision), 2 * sizes.spinor(precision), sizes.algebra(precision),
              sizes.dirac_links(precision), sizes.blocks(precision)}) {
            lattice.pool().trim(bytes);
        }
    }
}

std::string labelled(const std::string& name, Precision precision) {
    if (precision == Precision::Half) return name + ", half";
    return name + (precision == Precision::Single ? ", single" : ", double");
}

/// The CPU times its tiles and prefetch distances in the first calls.
void warm_up_sweeps(const Lattice& lattice, const std::function<void()>& work) {
    for (int call = 0; call < 54 && lattice.backend() == Backend::Cpu; ++call) work();
}

/// Those of ETMC's light doublet and of its 1+1 doublet.
const std::pair<const char*, SiteTwist> twists[]{{"twisted M", {0.0024}},
                                                 {"1+1 M", {0.0388, 0.041}}};

/// With the clover term of time_dirac().
ProfileEntry time_twisted(Dirac& dirac, const char* name, const SiteTwist& twist,
                          Precision precision, const WorkTimer& watch) {
    const Operator op(kappa / 2, {.c_sw = 1}, twist);
    const Spinor x = copy_of(gaussian_spinor(dirac.space(op), {}), precision);
    Spinor image(x.space(), precision);
    const auto apply = [&] { dirac.apply_m(image, x, op, Adjoint::No); };
    warm_up_sweeps(dirac.lattice(), apply);
    return watch.entry(labelled(name, precision), apply);
}

/// Returns the GFlop/s of the hop.
double time_dirac(Dirac& dirac, const Spinor& source, Precision precision, const WorkTimer& watch,
                  std::vector<ProfileEntry>& kernels) {
    const Spinor x = copy_of(source, precision);
    Stages s = dirac.stages(x, kappa);
    const Operator clover = valence_quark(kappa / 2).op({.c_sw = 1});
    warm_up_sweeps(dirac.lattice(), [&] {
        dirac.hop(s.odd, odd, x, Adjoint::No);
        dirac.apply_m(s.image, x, s.odd, kappa, Adjoint::No);
        dirac.apply_m(s.image, x, s.odd, clover, Adjoint::No);
    });
    const ProfileEntry hop =
        watch.entry(labelled("hop", precision), [&] { dirac.hop(s.odd, odd, x, Adjoint::No); });
    kernels.push_back(hop);
    kernels.push_back(watch.entry(labelled("M", precision),
                                  [&] { dirac.apply_m(s.image, x, s.odd, kappa, Adjoint::No); }));
    kernels.push_back(watch.entry(labelled("clover M", precision),
                                  [&] { dirac.apply_m(s.image, x, s.odd, clover, Adjoint::No); }));
    if (precision != Precision::Half) {
        AlgebraField force(dirac.lattice(), precision);
        kernels.push_back(watch.entry(labelled("outer product", precision), [&] {
            dirac.derivative(force, false, kappa, 1, {s.image, s.image_odd}, {x, s.odd});
        }));
    }
    return 1e-9 * hop.flops / hop.seconds;
}

void time_dynamics(GaugeField& links, const WorkTimer& watch, std::vector<ProfileEntry>& kernels) {
    Lattice& lattice = links.lattice();
    AlgebraField momenta = gaussian_momenta(lattice, {});
    const AlgebraField force = gaussian_momenta(lattice, {});
    ForceStatistics statistics(lattice);
    const KickTarget target{momenta, 1e-6, 1, &statistics};
    const DriftStep step{1e-3};
    kernels.push_back(watch.entry("gauge force", [&] { gauge_kick(target, links, 6); }));
    kernels.push_back(watch.entry("gauge force with rectangles", [&] {
        gauge_kick(target, links, {6, -0.331});
    }));
    kernels.push_back(watch.entry("drift", [&] { drift(links, links, momenta, step); }));
    kernels.push_back(watch.entry("gauge force and drift",
                                  [&] { gauge_kick_and_drift(target, links, 6, step); }));
    kernels.push_back(watch.entry("kick", [&] { kick(target, force); }));
}

void time_solvers(Workspace& workspace, const Spinor& b, const WorkTimer& watch,
                  BenchmarkResult& result) {
    Spinor x(workspace.lattice());
    const auto iteration_ms = [&](const std::function<SolveReport()>& solve) {
        int iterations = 0;
        const double seconds = watch.median([&] { iterations = solve().iterations; });
        return 1000 * seconds / std::max(iterations, 1);
    };
    const SolveOptions mixed{kappa, 1e-5, SolverPrecision::Mixed};
    const SolveOptions full{kappa, 1e-3, SolverPrecision::Double};
    result.cg_mixed_ms = iteration_ms([&] { return solve_cg(workspace, mixed, b, x); });
    result.cg_double_ms = iteration_ms([&] { return solve_cg(workspace, full, b, x); });
    result.bicgstab_mixed_ms =
        iteration_ms([&] { return solve_bicgstab(workspace, mixed, Adjoint::No, b, x); });
    const SolveOptions half{kappa, 1e-5, SolverPrecision::Half};
    result.cg_half_ms = iteration_ms([&] { return solve_cg(workspace, half, b, x); });
    result.bicgstab_half_ms =
        iteration_ms([&] { return solve_bicgstab(workspace, half, Adjoint::No, b, x); });
}

/// The vector updates exist only inside solves.
void time_updates(Workspace& workspace, const Spinor& b, int count, const WorkTimer& watch,
                  BenchmarkResult& result) {
    Spinor x(workspace.lattice());
    std::vector<std::complex<double>> shifts;
    for (int k = 1; k <= count; ++k) shifts.emplace_back(0.2 * k, 0.4);
    const Timings timings = watch.profile([&] {
        solve_shifted(workspace, {kappa, 1e-3, SolverPrecision::Mixed}, b, shifts, &x);
    });
    const int ranks = workspace.lattice().world().size();
    for (const char* name : {"CG update, single", "multi-shift update, single"}) {
        if (!timings.contains(name)) continue;
        const Timing& t = timings.at(name);
        const auto calls = static_cast<double>(t.calls);
        result.kernels.push_back(
            {name, 1, t.seconds / calls, ranks * t.bytes / calls, ranks * t.flops / calls});
    }
}

}  // namespace

BenchmarkResult run_benchmark(const Config& config, double seconds, Communicator& world) {
    const bool has_all_parts = volume(config.lattice) / world.size() <= most_sites_for_all_parts;
    const int shifts = has_all_parts ? 8 : 4;
    // The multi-shift solve is the largest part.
    const FieldCounts fields{.gauge = 1,
                             .double_spinors = 2 * shifts + 10,
                             .single_spinors = 2 * shifts + 5,
                             .halo_depth = 2};
    Lattice lattice(
        {config.lattice, config.time_boundary, config.machine.backend, config.machine.grid, fields},
        world);
    const WorkTimer watch(lattice, seconds);
    BenchmarkResult result;
    result.backend = backend_name(lattice.backend());
    result.hardware = lattice.hardware();
    result.grid = lattice.decomposition().grid;
    {
        StreamArrays arrays(lattice);
        const double pass = watch.median([&] { arrays.pass(); });
        result.bandwidth_gbs = 1e-9 * world.size() * arrays.bytes_per_pass() / pass;
    }

    GaugeField links(lattice);
    links.set_hot({});
    const Spinor source = gaussian_spinor(lattice, {});
    const auto part = [&](const std::function<void(Workspace&)>& work) {
        free_unused_fields(lattice);
        Dirac dirac(lattice);
        dirac.use(links);
        Workspace workspace(dirac);
        work(workspace);
        const auto bytes = static_cast<double>(lattice.pool().allocated_bytes());
        result.bytes_per_site =
            std::max(result.bytes_per_site, bytes * world.size() / lattice.sites());
    };
    const auto dirac_part = [&](Precision precision, double& gflops) {
        part([&](Workspace& workspace) {
            gflops = time_dirac(workspace.dirac(), source, precision, watch, result.kernels);
        });
        if (!has_all_parts) return;
        for (const auto& kind : twists) {
            part([&](Workspace& workspace) {
                result.kernels.push_back(
                    time_twisted(workspace.dirac(), kind.first, kind.second, precision, watch));
            });
        }
    };
    dirac_part(Precision::Half, result.hop_gflops_half);
    dirac_part(Precision::Single, result.hop_gflops_single);
    dirac_part(Precision::Double, result.hop_gflops_double);
    part([&](Workspace& workspace) { time_solvers(workspace, source, watch, result); });
    part([&](Workspace& workspace) { time_updates(workspace, source, shifts, watch, result); });
    part([&](Workspace&) { time_dynamics(links, watch, result.kernels); });
    return result;
}

}  // namespace pfhmc
