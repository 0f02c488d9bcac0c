#include "solvers/multigrid_parts.hpp"

#include "kernels/layout/traffic.hpp"

namespace pfhmc {

void FineSystem::apply(Column& out, const Column& in, const Operator& op, const Stop*) {
    Spinor image = out.spinor();
    dirac_.apply_m(image, in.spinor(), op, Adjoint::No);
    dirac_.add_twist(image, 1, in.spinor(), op);
    // GCR then goes over its directions and their images.
    dirac_.lattice().cost.bytes +=
        traffic::spinor(Precision::Single) * 2 * CoarseShape::outer_depth;
}

void Aggregation::draw(std::span<Column> vectors, const NoiseStream& noise) {
    NoiseStream stream = noise;
    for (std::size_t k = 0; k < vectors.size(); ++k) {
        if (k % 12 != 0) {
            cycle_components(vectors[k], vectors[k - 1]);
            continue;
        }
        Spinor field = vectors[k].spinor();
        assign(field, 1, gaussian_spinor(dirac_.lattice(), stream));
        ++stream.purpose;
    }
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
