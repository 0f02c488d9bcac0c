#include "solvers/polynomial_smoother.hpp"

#include "kernels/algebra/exact_sum.hpp"
#include "solvers/small_dense.hpp"
#include "solvers/workspace.hpp"

namespace pfhmc {

Spinor PolynomialSmoother::residual(const Column& x, const Column* b, const Operator& op) {
    Spinor r(x.space(), precision);
    if (b != nullptr && op.twist != 0) {
        Spinor source = copy_of(b->spinor(), Precision::Single);
        dirac_.add_twist(source, -1, x.spinor(), op);
        assign(r, 1, source);
    } else if (b != nullptr) {
        assign(r, 1, b->spinor());
    }
    dirac_.apply_m(r, copy_of(x.spinor(), precision), op, Adjoint::No,
                   {.scale = -1, .addend = b != nullptr ? &r : nullptr});
    return r;
}

PolynomialSmoother::Coefficients PolynomialSmoother::fit(Spinor r, int steps, const Operator& op) {
    // With T = 1 − M the new residual is Σ q_k T^k r, where Σ q_k = 1 and c_k = Σ_{j>k} q_j. The
    // spectrum is symmetric about the real axis, so the q_k are real.
    Lattice& lattice = dirac_.lattice();
    std::vector<Spinor> powers;
    powers.reserve(steps + 1);
    powers.push_back(std::move(r));
    int count = 0;
    for (int k = 0; k <= steps; ++k) {
        if (k > 0) {
            dirac_.apply_m(powers.emplace_back(dirac_.space(op), precision), powers[k - 1], op,
                           Adjoint::No, {.scale = -1, .addend = &powers[k - 1]});
        }
        for (const Spinor& earlier : powers)
            add_dot(earlier, powers[k], lattice.scratch_sums() + count++, 1);
    }
    const std::vector<double> sums = lattice.take_scratch_sums(count);
    // A heavy quark's powers fall fast, and the last may vanish. The fit must not chase what lies
    // below rounding.
    std::vector<std::complex<double>> gram(sums.begin(), sums.end());
    for (int k = 0; k <= steps; ++k) gram[k * (k + 3) / 2] += 1e-14 * sums[0];
    const std::vector<std::complex<double>> q =
        solve_rounded_gram(gram, std::vector<std::complex<double>>(steps + 1, 1), 1e-8);
    Coefficients c(steps);
    double tail = 0;
    for (int k = steps; k > 0; --k) c[k - 1] = tail += q[k].real();
    for (double& each : c) each /= tail + q[0].real();
    if (!std::isfinite(c[0]))
        throw SolverFailure("multigrid: its set-up met a NaN or a zero vector");
    return c;
}

void PolynomialSmoother::correct(Column& x, const Spinor& r, const Coefficients& c,
                                 const Operator& op) {
    // Horner's rule, with each step in one pair of hops.
    Spinor now(x.space(), precision);
    Spinor next(x.space(), precision);
    assign(now, c.back(), r);
    for (std::size_t k = c.size() - 1; k-- > 0;) {
        dirac_.apply_m(next, now, op, Adjoint::No,
                       {.scale = -1, .shift = c[k], .w = &r, .addend = &now});
        std::swap(now, next);
    }
    Spinor result = x.spinor();
    combine(result, 1, now, 1, result);
}

void PolynomialSmoother::smooth(Column& x, const Column& b, const Operator& op) {
    correct(x, residual(x, &b, op), smoothing_, op);
}

void PolynomialSmoother::adapt(const Column& x, const Column& b, const Operator& op) {
    smoothing_ = fit(residual(x, &b, op), smoothing_steps, op);
}

void PolynomialSmoother::relax(std::span<Column> vectors, const Operator& op) {
    const Coefficients c = fit(residual(vectors[0], nullptr, op), relaxation_steps, op);
    for (Column& vector : vectors) {
        vector.lattice().heartbeat();
        correct(vector, residual(vector, nullptr, op), c, op);
    }
}

}  // namespace pfhmc
