#include "solvers/light_poles.hpp"

#include "solvers/inverter.hpp"
#include "solvers/multigrid.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/improved_reference.hpp"

namespace pfhmc::test {
namespace {

/// |(M†M + shift) x − b| / |b|
double residual_of(const ReferenceOperator& reference, double shift, const Spinor& x,
                   const Spinor& b) {
    const Numbers solution = download(x, even);
    Numbers image = reference.m(reference.m(solution), -1);
    for (std::size_t n = 0; n < image.size(); ++n) image[n] += shift * solution[n];
    return relative_difference(image, download(b, even));
}

}  // namespace

TEST_CASE("the twisted factors multiply to K and the square of the site term", "[device]") {
    const Operator op = Operator(0.14, {.c_sw = GENERATE(0.0, 1.3)}).twisted(0.3);
    const Precision precision = GENERATE(Precision::Double, Precision::Single);
    Bench bench({4, 4, 4, 4}, TimeBoundary::Antiperiodic, small_blocks);
    const Spinor x = copy_of(bench.noise(1), precision);
    Spinor image(bench.lattice, precision);
    bench.dirac.apply_m(image, x, op, Adjoint::No);
    const double of_m = norm2(image);
    bench.dirac.add_twist(image, 1, x, op);
    Spinor of_site_term = copy_of(x);
    bench.dirac.out_of_similar(of_site_term, op);
    CHECK_THAT(norm2(image), WithinRel(of_m + 0.09 * norm2(of_site_term),
                                       precision == Precision::Double ? 1e-13 : 1e-6));
}

TEST_CASE("the coarse twist is the fine one on the even blocks", "[device]") {
    // Without hops the coarse operator is 1.
    const Operator op(1e-9);
    constexpr double twist = 0.5;
    Bench bench({4, 4, 4, 8}, TimeBoundary::Antiperiodic, small_blocks);
    std::vector<Column> vectors;
    for (int k = 0; k < small_blocks.vectors; ++k) {
        Spinor vector = vectors.emplace_back(bench.lattice).spinor();
        assign(vector, 1, bench.noise(k));
    }
    Aggregation transfer(bench.dirac);
    transfer.set_basis(vectors, op);
    transfer.project(op);
    Column source = transfer.coarse_system().make_column();
    Column image = transfer.coarse_system().make_column();
    transfer.restrict(source, vectors[2], op);
    transfer.coarse_system().apply(image, source, op.twisted(twist), nullptr);
    Column twisted(bench.lattice);
    transfer.prolong(twisted, image, op);

    const Spinor v = vectors[2].spinor();
    Spinor change = copy_of(twisted.spinor());
    combine(change, -1, v, 1, change);
    Spinor fine(bench.lattice);
    set_zero(fine);
    bench.dirac.add_twist(fine, 1, copy_of(v), op.twisted(twist));
    CHECK_THAT(dot(change, fine).real(), WithinRel(norm2(change), 1e-3));
    CHECK_THAT(norm2(change), WithinRel(norm2(fine) / 2, 0.1));
}

TEST_CASE("CG leaves off after the iterations that it was granted, with its solution so far",
          "[device]") {
    Bench bench({4, 4, 4, 4});
    SolveOptions options{0.2, 1e-10, GENERATE(SolverPrecision::Double, SolverPrecision::Half)};
    options.granted_iterations = 12;
    const Spinor b = bench.noise(1);
    Spinor x(bench.lattice);
    const SolveReport report = solve_cg(bench.workspace, options, b, x);
    CHECK(report.is_unfinished);
    CHECK(report.iterations == 12);

    const Reference reference{{4, 4, 4, 4}, download(bench.links)};
    const Numbers source = download(b, even);
    Numbers plain(source.size());
    Numbers r = source;
    Numbers p = source;
    const auto product = [](const Numbers& left, const Numbers& right) {
        double sum = 0;
        for (std::size_t n = 0; n < left.size(); ++n) sum += (std::conj(left[n]) * right[n]).real();
        return sum;
    };
    for (int step = 0; step < 12; ++step) {
        const Numbers image = reference.k(p, options.kappa);
        const double before = product(r, r);
        const double alpha = before / product(p, image);
        for (std::size_t n = 0; n < r.size(); ++n) {
            plain[n] += alpha * p[n];
            r[n] -= alpha * image[n];
        }
        const double beta = product(r, r) / before;
        for (std::size_t n = 0; n < r.size(); ++n) p[n] = r[n] + beta * p[n];
    }
    CHECK(relative_difference(download(x, even), plain) < 1e-3);
}

TEST_CASE("multigrid finishes the poles that multi-shift CG is too slow for") {
    const auto [op, open] = GENERATE(table<Operator, bool>({
        {Operator(0.24), false},
        {Operator(0.195, {1.2, CloverForm::Standard, 0.9}), true},
        {Operator(0.195, {1.2, CloverForm::Exponential}), false},
    }));
    const SolverPrecision precision = GENERATE(SolverPrecision::Mixed, SolverPrecision::Half);
    const double tolerance = GENERATE(1e-4, 1e-9);
    CAPTURE(op.kappa, open, precision, tolerance);
    const Extents extents{4, 4, 4, 8};
    Bench bench(extents, open ? TimeBoundary::Open : TimeBoundary::Antiperiodic, small_blocks);
    const ReferenceOperator reference({extents, download(bench.links)}, op, open);
    const Spinor b = bench.noise(1);
    constexpr double least = 1e-7;
    const std::vector<std::complex<double>> shifts{-3.0, -1e-6, -1e-3, -1e-5, -1e-4, {1, 0.8}};
    Spinor lightest(bench.lattice);
    const auto solve = [&, op = op](SolverMethod method) {
        const SolverSettings settings{
            .method = method, .precision = precision, .max_iterations = 90};
        return Inverter(bench.workspace, op.twisted(std::sqrt(least)), settings)
            .invert_shifted(b, shifts, tolerance, &lightest);
    };
    CHECK_THROWS_AS(solve(SolverMethod::Cg), SolverFailure);

    const std::vector<Spinor> x = solve(SolverMethod::Multigrid);
    CHECK(residual_of(reference, least, lightest, b) <= tolerance);
    for (std::size_t k = 0; k + 1 < shifts.size(); ++k)
        CHECK(residual_of(reference, least - shifts[k].real(), x[k], b) <= tolerance);
    Spinor r(bench.lattice);
    bench.dirac.apply_k(r, x.back(), op.twisted(std::sqrt(least)),
                        {.scale = -1, .shift = shifts.back(), .w = &x.back(), .addend = &b});
    CHECK(std::sqrt(norm2(r) / norm2(b)) <= tolerance);
}

TEST_CASE("a pole is handed from multi-shift CG to multigrid on any device", "[device]") {
    const Extents extents{4, 4, 4, 4};
    const Operator op(0.14, {.c_sw = 1});
    Bench bench(extents, TimeBoundary::Antiperiodic, small_blocks);
    const Spinor b = bench.noise(1);
    const std::complex<double> shift = -1e-3;
    Spinor lightest(bench.lattice);
    const SolverSettings settings{SolverMethod::Multigrid, SolverPrecision::Half};
    SolveOptions options = SolveOptions::of(op.twisted(0.01), 1e-5, settings);
    // A quarter of them is the most that CG gets at a time.
    options.max_iterations = 20;
    const std::vector<Spinor> x =
        solve_light_poles(bench.workspace, options, b, {&shift, 1}, lightest);
    CHECK(bench.lattice.cost.coarse_hops > 0);
    const ReferenceOperator reference({extents, download(bench.links)}, op, false);
    CHECK(residual_of(reference, 1e-4, lightest, b) <= 1e-5);
    CHECK(residual_of(reference, 1.1e-3, x[0], b) <= 1e-5);
}

TEST_CASE("poles that multi-shift CG finishes soon need no set-up of multigrid") {
    Bench bench({4, 4, 4, 4}, TimeBoundary::Antiperiodic, small_blocks);
    const std::complex<double> shifts[]{-0.1, -1e-3};
    Spinor lightest(bench.lattice);
    Inverter(bench.workspace, Operator(0.15).twisted(1e-3), {SolverMethod::Multigrid})
        .invert_shifted(bench.noise(1), shifts, 1e-9, &lightest);
    CHECK(bench.lattice.cost.hops > 0);
    CHECK(bench.lattice.cost.coarse_hops == 0);
}

}  // namespace pfhmc::test
