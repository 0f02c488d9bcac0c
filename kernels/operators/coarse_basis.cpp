#include "kernels/operators/coarse_basis.hpp"

#include <bit>

#include "kernels/errors.hpp"
#include "kernels/layout/traffic.hpp"

namespace pfhmc {
namespace {

BlockKernel shape_of(const Lattice& lattice) {
    if (!lattice.coarse_shape())
        throw std::logic_error("the lattice was not laid out for multigrid");
    const CoarseShape& shape = *lattice.coarse_shape();
    const Decomposition& fine = lattice.decomposition();
    const int tile_bits = std::countr_zero(static_cast<unsigned>(fine.layout.tile));
    // Signs at the boundary are inside the coarse hops.
    const CoarseKernel coarse{{},
                              fine.coarsened(shape.block).geometry(TimeBoundary::Periodic),
                              tile_bits,
                              shape.vectors / 6};
    const Geometry block =
        Decomposition(shape.block, {1, 1, 1, 1}, 0, {}).geometry(TimeBoundary::Periodic);
    BlockKernel kernel{coarse, block, {}, {}, CoarseShape::sites_in_piece(fine.layout), {}};
    for (int mu = 0; mu < 4; ++mu)
        kernel.fine_stride[mu] = lattice.geometry().inner_offset[forwards(mu)];
    return kernel;
}

}  // namespace

CoarseBasis::CoarseBasis(Dirac& dirac)
    : dirac_(dirac), lattice_(dirac.lattice()), shape_(shape_of(lattice_)) {
    const std::size_t elements =
        std::size_t{24} * shape_.coarse.half_stride * shape_.groups * shape_.block.half;
    if (elements > std::numeric_limits<int>::max()) {
        throw InputError("multigrid: a rank's share of the lattice is too large; use more ranks");
    }
    bytes_ = lattice_.sizes().bytes(elements, 12, Precision::Half);
    basis_ = lattice_.pool().acquire(bytes_);
    shape_.basis = {static_cast<Half*>(basis_.get())};
    const std::size_t sums = std::size_t{2} * shape_.coarse.half_stride *
                             lattice_.coarse_shape()->partial_sums(lattice_.decomposition().layout);
    partial_ = lattice_.pool().acquire(lattice_.sizes().bytes(sums, 12, Precision::Single));
    shape_.partial = {static_cast<float*>(partial_.get())};
}

void CoarseBasis::restrict_groups(CoarseField& out, const Spinor& on_even, const Spinor* on_odd,
                                  int groups) const {
    const Restrict kernel{shape_, groups, {view<float>(on_even), view<float>(on_odd)}};
    const int parities = on_odd != nullptr ? 2 : 1;
    const int pieces = shape_.pieces(parities);
    const double bytes = parities * shape_.block.half * 6 * spinor_bytes<Half> / pieces;
    lattice_.cost.bytes += traffic::spinor(Precision::Half) * (on_odd != nullptr ? 12 : 6) * groups;
    launch("restriction", bytes, kernel, 2 * shape_.coarse.half_stride, kernel.calls());
    const SumPieces sum{
        shape_, groups, pieces, shape_.partial, {coarse_view(&out[even]), coarse_view(&out[odd])}};
    launch("restriction", pieces * spinor_bytes<float>, sum, 2 * shape_.coarse.half_stride, groups);
}

void CoarseBasis::prolong_groups(Spinor& out, int parity, const Column& on_even,
                                 const Column& on_odd, int groups, bool subtracts) const {
    const Prolong kernel{
        shape_,          groups, parity, subtracts, {coarse_view(&on_even), coarse_view(&on_odd)},
        view<float>(out)};
    lattice_.cost.bytes += traffic::spinor(Precision::Half) * 6 * groups;
    launch("prolongation", groups * 6 * spinor_bytes<Half>, kernel, 2 * shape_.coarse.half_stride,
           shape_.block.half);
}

void CoarseBasis::set(std::span<const Column> vectors, const Operator& op, CoarseField& scratch) {
    zero_memory(lattice_, basis_.get(), bytes_);
    Spinor on_even(lattice_, Precision::Single);
    Spinor on_odd(lattice_, Precision::Single);
    for (int k = 0; k < std::ssize(vectors); ++k) {
        assign(on_even, 1, vectors[k].spinor());
        dirac_.hop(on_odd, odd, on_even, Adjoint::No, op);
        assign(on_odd, op.kappa, on_odd);
        // Gram and Schmidt on each block. Relaxed vectors are independent enough for one round.
        const int groups = (k + 5) / 6;
        if (groups > 0) {
            restrict_groups(scratch, on_even, &on_odd, groups);
            prolong_groups(on_even, even, scratch[even], scratch[odd], groups, true);
            prolong_groups(on_odd, odd, scratch[even], scratch[odd], groups, true);
        }
        const BlockNorms norms{shape_, {view<float>(on_even), view<float>(on_odd)}};
        const int sites = 2 * shape_.coarse.half_stride;
        launch("coarse set-up", shape_.sites_in_piece * 96, norms, sites, shape_.pieces(2));
        launch("coarse set-up", shape_.sites_in_piece * 148, StoreInBasis{norms, k}, sites,
               shape_.pieces(2));
    }
}

}  // namespace pfhmc
