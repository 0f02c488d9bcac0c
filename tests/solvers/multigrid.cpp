#include "solvers/multigrid.hpp"

#include "solvers/bicgstab.hpp"
#include "solvers/inverter.hpp"
#include "solvers/light_poles.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/improved_reference.hpp"

namespace pfhmc::test {

TEST_CASE("the coarse operator is the fine one between the basis and its adjoint", "[device]") {
    // The basis spans a vector v with its odd part, for which D v = (A M v, 0). So the coarse
    // correction of M v is v itself.
    const Operator op(0.12, {.c_sw = GENERATE(0.0, 1.3)});
    Bench bench({4, 4, 4, 8}, TimeBoundary::Antiperiodic,
                CoarseShape{{2, 2, 2, 2}, on_gpu() ? 6 : 12});
    std::vector<Column> vectors;
    for (int k = 0; k < bench.lattice.coarse_shape()->vectors; ++k) {
        Spinor vector = vectors.emplace_back(bench.lattice).spinor();
        assign(vector, 1, bench.noise(k));
    }
    Aggregation transfer(bench.dirac);
    transfer.set_basis(vectors, op);
    transfer.project(op);

    const Spinor v = vectors[4].spinor();
    Column column(bench.lattice);
    Spinor image = column.spinor();
    bench.dirac.apply_m(image, v, op, Adjoint::No);
    LevelOperator& coarse = transfer.coarse_system();
    Column residual = coarse.make_column();
    Column solution = coarse.make_column();
    transfer.restrict(residual, column, op);
    CoarsestLevel(coarse).solve(solution, residual, 1e-5, op);
    transfer.prolong(column, solution, op);
    // The hops have 8 bits, and make up less than half of the operator.
    CHECK(relative_difference(download(image, even), download(v, even)) < 0x1p-9);
}

/// Makes the next level a copy of this one.
struct SameLattice final : LevelTransfer {
    static void copy(Column& to, const Column& from) {
        Spinor field = to.spinor();
        assign(field, 1, from.spinor());
    }
    void draw(std::span<Column>, const NoiseStream&) override { FAIL("it has no vectors"); }
    void set_basis(std::span<const Column>, const Operator&) override {}
    void project(const Operator&) override {}
    void restrict(Column& source, const Column& r, const Operator&) override { copy(source, r); }
    void prolong(Column& z, const Column& solution, const Operator&) override { copy(z, solution); }
};

TEST_CASE("a third level of multigrid is set up and used through the first") {
    const Operator op(0.2);
    Bench bench({4, 4, 4, 8}, TimeBoundary::Antiperiodic, CoarseShape{{2, 2, 2, 2}, 6});
    FineSystem system(bench.dirac);
    PolynomialSmoother smoother(bench.dirac);
    Aggregation aggregation(bench.dirac);
    SameLattice same;
    CoarsestLevel third(aggregation.coarse_system());
    MultigridLevel second(system, 4, smoother, aggregation, 6, third);
    MultigridLevel first(system, 10, smoother, same, 0, second);
    first.set_up({1, 1, NoiseStream::multigrid}, op);

    const Spinor b = copy_of(bench.noise(0), Precision::Single);
    Column x(bench.lattice);
    Column r(bench.lattice);
    Spinor residual = r.spinor();
    assign(residual, 1, b);
    const Cost before = bench.lattice.cost;
    first.run_gcr(x, false, r, 1e-10, 10, op);
    CHECK((bench.lattice.cost - before).coarse_hops > 0);
    bench.dirac.apply_m(residual, x.spinor(), op, Adjoint::No);
    CHECK(relative_difference(download(residual, even), download(b, even)) < 2e-5);
}

TEST_CASE("multigrid and 16 bits solve M, M† and a twisted K with any action") {
    const auto [action, open] = GENERATE(table<DiracAction, bool>({
        {DiracAction{}, false},
        {{1.2, CloverForm::Standard, 0.9}, true},
        {{1.2, CloverForm::Exponential, 1, {0.1, 1, true}}, false},
    }));
    const SolverSettings settings =
        GENERATE(SolverSettings{SolverMethod::Multigrid, SolverPrecision::Mixed},
                 SolverSettings{SolverMethod::Multigrid, SolverPrecision::Half},
                 SolverSettings{SolverMethod::BiCgStab, SolverPrecision::Half},
                 SolverSettings{SolverMethod::Cg, SolverPrecision::Half});
    CAPTURE(action.c_sw, open, settings.method, settings.precision);
    const Extents extents{4, 4, 4, 8};
    Bench bench(extents, open ? TimeBoundary::Open : TimeBoundary::Antiperiodic, small_blocks);
    const Operator op(0.16, action);
    const ReferenceOperator reference({extents, download(bench.links)}, op, open);
    const Spinor b = bench.noise(1);
    const Numbers source = download(b, even);

    Inverter inverter(bench.workspace, op, settings);
    CHECK(relative_difference(reference.m(download(inverter.invert_m(b, 1e-11), even)), source) <=
          1e-11);
    CHECK(relative_difference(reference.m(download(inverter.invert_m_adjoint(b, 1e-11), even), -1),
                              source) <= 1e-11);
    const Numbers x =
        download(Inverter(bench.workspace, op.twisted(0.05), settings).invert_k(b, 1e-10), even);
    Numbers image = reference.m(reference.m(x), -1);
    for (std::size_t n = 0; n < x.size(); ++n) image[n] += 0.0025 * x[n];
    CHECK(relative_difference(image, source) <= 1e-10);
    CHECK((bench.lattice.cost.coarse_hops > 0) == (settings.method == SolverMethod::Multigrid));
}

TEST_CASE("CG takes over a twisted K where multigrid cannot help") {
    Bench bench({4, 4, 4, 4}, TimeBoundary::Antiperiodic, small_blocks);
    SolverSettings settings{.method = SolverMethod::Multigrid, .max_iterations = 150};
    const Spinor b = bench.noise(1);
    const auto residual_of = [&](const Operator& op, double tolerance) {
        const Spinor x = Inverter(bench.workspace, op, settings).invert_k(b, tolerance);
        Spinor r(bench.lattice);
        bench.workspace.dirac().apply_k(r, x, op, {.scale = -1, .addend = &b});
        return std::sqrt(norm2(r) / norm2(b));
    };
    const Operator critical(0.27);
    CHECK(residual_of(critical.twisted(1), 1e-6) <= 1e-6);
    CHECK(bench.lattice.cost.coarse_hops == 0);
    CHECK_THROWS_AS(residual_of(critical, 1e-2), SolverFailure);
    CHECK(residual_of(critical.twisted(0.19), 1e-6) <= 1e-6);

    // This twist is small enough for multigrid to try, and leaves CG a long solve.
    const Operator light = critical.twisted(0.04);
    const auto solves_alone = [&] {
        Spinor x(bench.lattice);
        return solve_twisted(bench.workspace, SolveOptions::of(light, 1e-6, settings), b, x);
    };
    settings.max_iterations = SolverSettings{}.max_iterations;
    CHECK_FALSE(solves_alone());
    bench.lattice.cost = {};
    CHECK(residual_of(light, 1e-6) <= 1e-6);
    CHECK(bench.lattice.cost.coarse_hops > 0);
}

TEST_CASE("CG takes over the light poles where multigrid fails") {
    // Beyond the critical κ the smoother diverges.
    const Operator op = Operator(0.33).twisted(1e-3);
    Bench bench({4, 4, 4, 4}, TimeBoundary::Antiperiodic, small_blocks);
    const Spinor b = bench.noise(1);
    const std::complex<double> shift = -1e-4;
    Spinor lightest(bench.lattice);
    const std::vector<Spinor> x = Inverter(bench.workspace, op, {SolverMethod::Multigrid})
                                      .invert_shifted(b, {&shift, 1}, 1e-8, &lightest);
    CHECK(bench.lattice.cost.coarse_hops > 0);
    for (const auto& [solution, z] :
         {std::pair(&std::as_const(lightest), 0.0), {x.data(), -1e-4}}) {
        Spinor r(bench.lattice);
        bench.dirac.apply_k(r, *solution, op,
                            {.scale = -1, .shift = z, .w = solution, .addend = &b});
        CHECK(std::sqrt(norm2(r) / norm2(b)) <= 1e-8);
    }
}

TEST_CASE("multigrid follows the links, and needs fewer iterations than BiCGstab", "[device]") {
    const Extents extents{4, 4, 4, 4};
    Bench bench(extents, TimeBoundary::Antiperiodic, small_blocks);
    const SolveOptions options{on_gpu() ? 0.15 : 0.22, 1e-6, SolverPrecision::Half};
    const Spinor b = bench.noise(1);
    const AlgebraField momenta = gaussian_momenta(bench.lattice, {});
    Spinor x(bench.lattice);
    for (const double time : {0.0, 0.02, 0.2, 0.2}) {
        drift(bench.links, bench.links, momenta, {time});
        const int plain = solve_bicgstab(bench.workspace, options, Adjoint::No, b, x).iterations;
        CHECK(2 * bench.workspace.multigrid().solve(options, Adjoint::No, b, x).iterations < plain);
        const Reference reference{extents, download(bench.links)};
        CHECK(relative_difference(reference.m(download(x, even), options.kappa, 1),
                                  download(b, even)) <= 1e-6);
    }
}

TEST_CASE("a fitted smoother damps what Richardson's iteration amplifies") {
    // At this κ the spectrum of M reaches beyond the disc around 1.
    const Operator op(0.255);
    Bench bench({8, 8, 8, 8}, TimeBoundary::Antiperiodic, small_blocks);
    PolynomialSmoother smoother(bench.dirac);
    smoother.precision = GENERATE(Precision::Single, Precision::Half);
    Column x(bench.lattice);
    Column b(bench.lattice);
    Spinor solution = x.spinor();
    Spinor source = b.spinor();
    const auto start_from = [&](int noise) {
        set_zero(solution);
        assign(source, 1, bench.noise(noise));
    };
    const auto residual_after_smoothing = [&] {
        start_from(2);
        smoother.smooth(x, b, op);
        const Reference reference{{8, 8, 8, 8}, download(bench.links)};
        return relative_difference(reference.m(download(solution, even), op.kappa, 1),
                                   download(source, even));
    };
    const double unfitted = residual_after_smoothing();
    start_from(1);
    smoother.adapt(x, b, op);
    CHECK(residual_after_smoothing() < 0.8 * unfitted);
}

TEST_CASE("the coarse solver gains from its earlier solutions, until the next set-up") {
    Bench bench({4, 4, 4, 8}, TimeBoundary::Antiperiodic, small_blocks);
    const SolveOptions options{0.24, 1e-8};
    const Spinor b = bench.noise(1);
    Spinor x(bench.lattice);
    Multigrid& multigrid = bench.workspace.multigrid();
    const auto coarse_hops = [&] {
        multigrid.prepare(options.op(), options.precision);
        bench.lattice.cost = {};
        multigrid.solve(options, Adjoint::No, b, x);
        return bench.lattice.cost.coarse_hops;
    };
    const std::int64_t first = coarse_hops();
    CHECK(coarse_hops() < first);
    multigrid.restart({}, {});
    CHECK(coarse_hops() == first);
}

TEST_CASE("the coarsest level reaches its tolerance, over restarts and with a full memory",
          "[device]") {
    // Here the level is M itself, which has a plain reference.
    const Extents extents{4, 4, 4, 4};
    const Operator op(on_gpu() ? 0.15 : 0.235);
    Bench bench(extents, TimeBoundary::Antiperiodic, small_blocks);
    const Reference reference{extents, download(bench.links)};
    bench.dirac.prepare(Precision::Single, op);
    FineSystem system(bench.dirac);
    CoarsestLevel level(system);
    Column x(bench.lattice);
    Column b(bench.lattice);
    Spinor source = b.spinor();
    const auto steps_to = [&](double tolerance, int noise) {
        assign(source, 1, bench.noise(noise));
        bench.lattice.cost = {};
        level.solve(x, b, tolerance, op);
        CHECK(relative_difference(reference.m(download(x.spinor(), even), op.kappa, 1),
                                  download(source, even)) < 1.05 * tolerance);
        return bench.lattice.cost.m_applications;
    };
    const std::int64_t first = steps_to(1e-4, 0);
    if (!on_gpu()) CHECK(first > GcrShape::depth);
    CHECK(steps_to(1e-2, 0) == GcrShape::width);
    for (int k = 1; k <= (on_gpu() ? 4 : GcrShape::recycled + 2); ++k) steps_to(1e-3, k);

    set_zero(source);
    level.solve(x, b, 1e-3, op);
    CHECK(norm2(x.spinor()) == 0);
}

TEST_CASE("the coarse operator stays while the links move little") {
    Bench bench({4, 4, 4, 4}, TimeBoundary::Antiperiodic, small_blocks);
    const AlgebraField momenta = gaussian_momenta(bench.lattice, {});
    const auto hops_to_catch_up = [&](double time) {
        drift(bench.links, bench.links, momenta, {time});
        bench.lattice.cost = {};
        bench.workspace.multigrid().prepare(0.2, SolverPrecision::Mixed);
        return bench.lattice.cost.hops;
    };
    const std::int64_t set_up = hops_to_catch_up(0);
    CHECK(hops_to_catch_up(0.15) == 0);
    const std::int64_t update = hops_to_catch_up(0.2);
    CHECK(update > 0);
    CHECK(2 * update < set_up);
}

TEST_CASE("where multigrid fails, the other methods take over") {
    // Beyond the critical κ the smoother diverges.
    Bench bench({4, 4, 4, 4}, TimeBoundary::Antiperiodic, small_blocks);
    const Spinor b = bench.noise(1);
    Spinor x(bench.lattice);
    CHECK_THROWS_AS(bench.workspace.multigrid().solve({0.33, 1e-8}, Adjoint::No, b, x),
                    SolverFailure);
    x = Inverter(bench.workspace, 0.33, {SolverMethod::Multigrid}).invert_k(b, 1e-8);
    const Reference reference{{4, 4, 4, 4}, download(bench.links)};
    CHECK(relative_difference(reference.k(download(x, even), 0.33), download(b, even)) <= 1e-8);
}

}  // namespace pfhmc::test
