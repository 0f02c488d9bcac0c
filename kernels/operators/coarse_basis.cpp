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
    BlockKernel kernel{coarse, block, {}, {}};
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
}

void CoarseBasis::restrict_groups(CoarseField& out, const Spinor& on_even, const Spinor* on_odd,
                                  int groups) const {
    const Restrict kernel{shape_,
                          groups,
                          {view<float>(on_even), view<float>(on_odd)},
                          {coarse_view(&out[even]), coarse_view(&out[odd])}};
    const double bytes = (on_odd != nullptr ? 2 : 1) * shape_.block.half * 6 * spinor_bytes<Half>;
    lattice_.cost.bytes += traffic::spinor(Precision::Half) * (on_odd != nullptr ? 12 : 6) * groups;
    launch("restriction", bytes, kernel, 2 * shape_.coarse.half_stride, groups);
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
        // Gram and Schmidt on each block. On a block low modes are nearly dependent, so it takes
        // two rounds.
        const int groups = (k + 5) / 6;
        for (int round = 0; round < 2 && groups > 0; ++round) {
            restrict_groups(scratch, on_even, &on_odd, groups);
            prolong_groups(on_even, even, scratch[even], scratch[odd], groups, true);
            prolong_groups(on_odd, odd, scratch[even], scratch[odd], groups, true);
        }
        const StoreInBasis kernel{shape_, k, {view<float>(on_even), view<float>(on_odd)}};
        launch("coarse set-up", 2 * shape_.block.half * 148, kernel, 2 * shape_.coarse.half_stride,
               1);
    }
}

}  // namespace pfhmc
