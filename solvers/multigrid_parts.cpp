#include "solvers/multigrid_parts.hpp"

#include "kernels/layout/traffic.hpp"

namespace pfhmc {

void FineSystem::apply(Column& out, const Column& in, const Operator& op) {
    Spinor image = out.spinor();
    dirac_.apply_m(image, in.spinor(), op, Adjoint::No);
    // GCR then goes over its directions and their images.
    dirac_.lattice().cost.bytes +=
        traffic::spinor(Precision::Single) * 2 * CoarseShape::outer_depth;
}

void FineSmoother::smooth(Column& x, const Column* b, const Operator& op, int steps) {
    constexpr double weight = 1;
    Spinor result = x.spinor();
    Spinor now = copy_of(result, precision);
    Spinor next(x.lattice(), precision);
    std::optional<Spinor> source;
    if (b != nullptr) source = copy_of(b->spinor(), precision);
    for (int step = 0; step < steps; ++step) {
        dirac_.apply_m(
            next, now, op, Adjoint::No,
            {.scale = -weight, .shift = weight, .w = source ? &*source : nullptr, .addend = &now});
        std::swap(now, next);
    }
    assign(result, 1, now);
}

void Aggregation::draw(Column& vector, const NoiseStream& noise) {
    Spinor field = vector.spinor();
    assign(field, 1, gaussian_spinor(dirac_.lattice(), noise));
}

void Aggregation::restrict(Column& source, const Column& r, const Operator& op) {
    // M z = r is the even part of D (z, z_odd) = (A r, 0).
    if (coarse_.fine().has_site_term()) {
        Spinor product(dirac_.lattice(), Precision::Single);
        dirac_.multiply_by_site_term(product, even, r.spinor(), coarse_.fine());
        basis_.restrict(source_, product);
    } else {
        basis_.restrict(source_, r.spinor());
    }
    coarse_.reduce_source(source, source_, op.kappa);
}

void Aggregation::prolong(Column& z, const Column& solution, const Operator& op) {
    coarse_.complete(odd_solution_, solution, source_, op.kappa);
    Spinor correction = z.spinor();
    basis_.prolong(correction, solution, odd_solution_);
}

}  // namespace pfhmc
