#include "solvers/multigrid_parts.hpp"

#include "kernels/layout/traffic.hpp"

namespace pfhmc {

void FineSystem::apply(Column& out, const Column& in, const Operator& op, const Stop*) {
    Spinor image = out.spinor();
    dirac_.apply_m(image, in.spinor(), op, Adjoint::No);
    dirac_.add_twist(image, 1, in.spinor(), op);
    // GCR then goes over its directions and their images.
    dirac_.lattice().cost.bytes +=
        traffic::spinor(Precision::Single) * 2 * flavours_ * CoarseShape::outer_depth;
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
    for (int k = 0; k < op.flavours(); ++k) {
        // M z = r is the even part of D (z, z_odd) = (B r, 0), and A is close enough to B.
        const Spinor flavour = r.spinor().flavour(k);
        if (coarse_.fine().action.has_site_term()) {
            Spinor product(dirac_.lattice(), Precision::Single);
            dirac_.multiply_by_site_term(product, even, flavour, coarse_.fine());
            basis_.restrict(sources_[k], product);
        } else {
            basis_.restrict(sources_[k], flavour);
        }
        Column reduced = source.flavour(k);
        coarse_.reduce_source(reduced, sources_[k], op.kappa);
    }
}

void Aggregation::prolong(Column& z, const Column& solution, const Operator& op) {
    for (int k = 0; k < op.flavours(); ++k) {
        const Column on_even = solution.flavour(k);
        coarse_.complete(odd_solution_, on_even, sources_[k], op.kappa);
        Spinor correction = z.spinor().flavour(k);
        basis_.prolong(correction, on_even, odd_solution_);
    }
}

}  // namespace pfhmc
