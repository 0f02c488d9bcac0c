// Twisted site terms, two flavours in one field, and the twist of the even sites.
#include "solvers/inverter.hpp"
#include "solvers/lanczos.hpp"
#include "solvers/multigrid.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/improved_reference.hpp"

namespace pfhmc::test {
namespace {

/// A light doublet, with ρ too; openQCD's regulator; and 1+1 doublets with ε on either side of μ.
std::vector<Operator> twisted_operators(double kappa, const DiracAction& action) {
    return {Operator(kappa, action, {0.07}), Operator(kappa, action, {-0.03}).with_rho(-0.1),
            Operator(kappa, action).with_rho(0.05), Operator(kappa, action, {0.06, 0.04}),
            Operator(kappa, action, {0.04, 0.06})};
}

}  // namespace

TEST_CASE("twisted M, M† and K are those of the formulas, in every precision", "[device]") {
    const auto [action, open] = GENERATE(table<DiracAction, bool>({
        {DiracAction{}, false},
        {{1.2, CloverForm::Standard, 0.9}, true},
        {{1.2, CloverForm::Exponential, 1, {0.1, 1, true}}, false},
    }));
    // On a GPU this lattice has padding between the flavours.
    const Extents extents{4, 4, 6, 6};
    Bench bench(extents, open ? TimeBoundary::Open : TimeBoundary::Antiperiodic);
    std::vector<Operator> operators = twisted_operators(0.13, action);
    // The greatest twists that single precision and 16 bits apply without Z⁻¹.
    for (const SiteTwist twist : {SiteTwist{0.0031}, {0.0215}, {0.0385, 0.0415}})
        operators.emplace_back(0.13, action, twist);
    for (const Operator& op : operators) {
        const ReferenceOperator reference({extents, download(bench.links)}, op, open);
        const Spinor exact = gaussian_spinor(bench.dirac.space(op), {7, 1, 1});
        const Numbers psi = download(exact, even);
        const Numbers image = reference.m(psi);
        const Numbers of_adjoint = reference.m(psi, -1);
        const Numbers of_k = reference.m(image, -1);
        for (const auto& [precision, bound] : {std::pair(Precision::Double, 1e-14),
                                               {Precision::Single, 3e-7},
                                               {Precision::Half, 2e-4}}) {
            CAPTURE(action.c_sw, open, op.site_twist.mu, op.rho, precision);
            const Spinor x = copy_of(exact, precision);
            Spinor y(x.space(), precision);
            bench.dirac.apply_m(y, x, op, Adjoint::No);
            CHECK(relative_difference(download(y, even), image) < bound);
            bench.dirac.apply_m(y, x, op, Adjoint::Yes);
            CHECK(relative_difference(download(y, even), of_adjoint) < bound);
            bench.dirac.apply_k(y, x, op);
            CHECK(relative_difference(download(y, even), of_k) < bound);
        }
        const auto [on_even, on_odd] = bench.dirac.log_determinant(op);
        CHECK_THAT(op.flavours() * (on_even + on_odd),
                   WithinAbs(reference.log_determinant(), 1e-9));
    }
}

TEST_CASE("the two flavours' noises are independent, and the first is one flavour's", "[device]") {
    Bench bench({4, 4, 6, 6});
    const Spinor both = gaussian_spinor({bench.lattice, 2}, {7, 1, 1});
    CHECK((download(both.flavour(0), even) == download(bench.noise(1), even)));
    const double components = both.space().components();
    CHECK_THAT(norm2(both), WithinAbs(components, 4 * std::sqrt(components)));
    CHECK(std::abs(dot(both.flavour(0), both.flavour(1))) < 3 * std::sqrt(components));
    CHECK_THROWS_AS(dot(both, bench.noise(1)), std::logic_error);
}

TEST_CASE("every method solves with every twisted operator") {
    const DiracAction action = GENERATE(DiracAction{}, DiracAction{1.2});
    const SolverSettings settings =
        GENERATE(SolverSettings{SolverMethod::Multigrid, SolverPrecision::Half},
                 SolverSettings{SolverMethod::BiCgStab, SolverPrecision::Half},
                 SolverSettings{SolverMethod::Cg, SolverPrecision::Half},
                 SolverSettings{SolverMethod::Auto, SolverPrecision::Mixed});
    const Extents extents{4, 4, 4, 4};
    Bench bench(extents, TimeBoundary::Antiperiodic, small_blocks);
    for (const Operator& of_quark : twisted_operators(0.16, action)) {
        // A 1+1 doublet has the poles of a rational function.
        const Operator op = of_quark.twisted(of_quark.flavours() == 2 ? 0.02 : 0);
        CAPTURE(action.c_sw, op.site_twist.mu, op.rho, settings.method);
        const ReferenceOperator reference({extents, download(bench.links)}, op, false);
        const Spinor b = gaussian_spinor(bench.dirac.space(op), {7, 1, 1});
        bench.lattice.cost = {};
        const Numbers x =
            download(Inverter(bench.workspace, op, settings).invert_k(b, 1e-10), even);
        Numbers image = reference.m(reference.m(x), -1);
        for (std::size_t n = 0; n < x.size(); ++n) image[n] += op.twist * op.twist * x[n];
        CHECK(relative_difference(image, download(b, even)) <= 1e-10);
        CHECK((bench.lattice.cost.coarse_hops > 0) == (settings.method == SolverMethod::Multigrid));
    }
}

TEST_CASE("multigrid alone solves M and M† with every twist, in few iterations", "[device]") {
    const DiracAction action{1.2};
    const Extents extents{4, 4, 4, 4};
    Bench bench(extents, TimeBoundary::Antiperiodic, small_blocks);
    for (const Operator& op : twisted_operators(on_gpu() ? 0.1 : 0.17, action)) {
        if (on_gpu() && op.site_twist.mu != 0.04) continue;
        const ReferenceOperator reference({extents, download(bench.links)}, op, false);
        const Spinor b = gaussian_spinor(bench.dirac.space(op), {7, 1, 1});
        Spinor x(b.space());
        for (const int sign : {1, -1}) {
            CAPTURE(op.site_twist.mu, op.rho, sign);
            const SolveReport report = bench.workspace.multigrid().solve(
                SolveOptions::of(op, 1e-9, {}), sign > 0 ? Adjoint::No : Adjoint::Yes, b, x);
            CHECK(report.iterations <= 6);
            CHECK(relative_difference(reference.m(download(x, even), sign), download(b, even)) <=
                  1e-9);
        }
    }
}

TEST_CASE("a 1+1 doublet without a split has the spectrum of the light doublet") {
    Bench bench;
    const SpectrumEnds light = spectrum_ends(bench.dirac, {0.16, {1.2}, {0.05}}, 1e-8);
    const SpectrumEnds mirrored = spectrum_ends(bench.dirac, {0.16, {1.2}, {-0.05}}, 1e-8);
    const SpectrumEnds both = spectrum_ends(bench.dirac, {0.16, {1.2}, {0.05, 0.0}}, 1e-8);
    CHECK_THAT(both.lowest, WithinRel(std::min(light.lowest, mirrored.lowest), 1e-7));
    CHECK_THAT(both.highest, WithinRel(std::max(light.highest, mirrored.highest), 1e-7));
}

}  // namespace pfhmc::test
