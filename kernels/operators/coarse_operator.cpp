#include "kernels/operators/coarse_operator.hpp"

#include <bit>

#include "kernels/communication/spinor_halo.hpp"
#include "kernels/errors.hpp"
#include "kernels/layout/traffic.hpp"

namespace pfhmc {
namespace {

std::unique_ptr<BlockKernel> shape_of(const Lattice& lattice) {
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
    return std::make_unique<BlockKernel>(kernel);
}

CoarseView coarse_view(const Column* column) {
    return {column != nullptr ? column->data() : nullptr};
}

template <class T>
View<T, 12> view_of(const Buffer& buffer) {
    return {static_cast<T*>(buffer.get())};
}

}  // namespace

CoarseOperator::CoarseOperator(Dirac& dirac)
    : dirac_(dirac), lattice_(dirac.lattice()), shape_(shape_of(lattice_)), scratch_(make_field()) {
    const Geometry& coarse = shape_->coarse;
    const std::size_t elements =
        std::size_t{24} * coarse.half_stride * shape_->groups * shape_->block.half;
    if (elements > std::numeric_limits<int>::max()) {
        throw InputError("multigrid: a rank's share of the lattice is too large; use more ranks");
    }
    basis_ = lattice_.pool().acquire(lattice_.sizes().bytes(elements, 12, Precision::Half));
    shape_->basis = view_of<Fixed>(basis_);
    hops_ = lattice_.pool().acquire(matrix_bytes(8, Precision::Half));
    inner_ = lattice_.pool().acquire(matrix_bytes(1, Precision::Single));
    if (coarse.remote == 0) return;
    for (const int parity : {even, odd})
        faces_[parity] = lattice_.pool().holding(face_elements(coarse, parity));
    send_.emplace(lattice_, coarse.ghost_start[8] * shape_->groups);
    ghosts_.emplace(lattice_, coarse.ghost_start[8] * shape_->groups);
}

CoarseOperator::~CoarseOperator() = default;

Column CoarseOperator::make_column() const {
    return {lattice_, shape_->coarse.half_stride * shape_->groups};
}

std::size_t CoarseOperator::matrix_bytes(int matrices, Precision precision) const {
    const std::size_t sites = std::size_t{2} * shape_->coarse.half_stride;
    return lattice_.sizes().bytes(sites * matrices * shape_->groups * shape_->columns(), 12,
                                  precision);
}

template <class K>
void CoarseOperator::launch_coarse(const char* name, double bytes, const K& kernel, int sites,
                                   int calls) {
    // Each 16-bit element takes part in twelve complex products.
    launch(lattice_, {name, bytes, bytes / spinor_bytes<Fixed> * 96}, kernel, {{sites * calls}});
}

void CoarseOperator::restrict_groups(Field& out, const Spinor& on_even, const Spinor* on_odd,
                                     int groups) {
    const Restrict kernel{*shape_,
                          groups,
                          {view<float>(on_even), view<float>(on_odd)},
                          {coarse_view(&out[even]), coarse_view(&out[odd])}};
    const double bytes = (on_odd != nullptr ? 2 : 1) * shape_->block.half * 6 * spinor_bytes<Fixed>;
    lattice_.cost.bytes += traffic::spinor(Precision::Half) * (on_odd != nullptr ? 12 : 6) * groups;
    launch_coarse("restriction", bytes, kernel, 2 * shape_->coarse.half_stride, groups);
}

void CoarseOperator::prolong_groups(Spinor& out, int parity, const Field& in, int groups,
                                    bool subtracts) {
    const Prolong kernel{
        *shape_,         groups, parity, subtracts, {coarse_view(&in[even]), coarse_view(&in[odd])},
        view<float>(out)};
    lattice_.cost.bytes += traffic::spinor(Precision::Half) * 6 * groups;
    launch_coarse("prolongation", groups * 6 * spinor_bytes<Fixed>, kernel,
                  2 * shape_->coarse.half_stride, shape_->block.half);
}

void CoarseOperator::set_basis(std::span<const Column> vectors, const Operator& op) {
    const std::size_t elements =
        std::size_t{24} * shape_->coarse.half_stride * shape_->groups * shape_->block.half;
    zero_memory(lattice_, basis_.get(), lattice_.sizes().bytes(elements, 12, Precision::Half));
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
            restrict_groups(scratch_, on_even, &on_odd, groups);
            prolong_groups(on_even, even, scratch_, groups, true);
            prolong_groups(on_odd, odd, scratch_, groups, true);
        }
        const StoreInBasis kernel{*shape_, k, {view<float>(on_even), view<float>(on_odd)}};
        launch_coarse("coarse set-up", 2 * shape_->block.half * 148, kernel,
                      2 * shape_->coarse.half_stride, 1);
    }
}

void CoarseOperator::project(const Operator& op) {
    op_ = op;
    for (auto& [kappa, inverse] : inverses_) inverse.is_current = false;
    const bool has_site_term = op.action.has_site_term();
    if (has_site_term && !site_term_)
        site_term_ = lattice_.pool().acquire(matrix_bytes(1, Precision::Single));
    // By parity: the column, its four crossing images, the inner one, and that of A − 1.
    std::vector<Spinor> fields[2];
    GalerkinColumn galerkin{*shape_,
                            0,
                            has_site_term ? 10 : 9,
                            {},
                            view_of<Fixed>(hops_),
                            view_of<float>(inner_),
                            view_of<float>(site_term_)};
    for (const int parity : {even, odd}) {
        for (int k = 0; k < 7; ++k) fields[parity].emplace_back(lattice_, Precision::Single);
        for (int k = 0; k < 6; ++k) galerkin.images[k][parity] = view<float>(fields[parity][k + 1]);
    }
    const int sites = 2 * shape_->coarse.half_stride;
    const int* block = shape_->block.extent;
    for (int column = 0; column < shape_->columns(); ++column) {
        for (const int parity : {even, odd}) {
            const ColumnOfBasis kernel{*shape_, column, parity, view<float>(fields[parity][0])};
            launch_coarse("coarse set-up", 148, kernel, sites, shape_->block.half);
        }
        for (const int parity : {even, odd}) {
            const auto image = [&](int k) { return galerkin.images[k][parity]; };
            const SplitHop kernel{{},
                                  lattice_.geometry(),
                                  {block[0], block[1], block[2], block[3]},
                                  parity,
                                  {static_cast<float*>(dirac_.prepare(Precision::Single, op))},
                                  dirac_.with_ghosts(fields[1 - parity][0], 1 - parity, op),
                                  image(4),
                                  {image(0), image(1), image(2), image(3)}};
            launch(lattice_, {"coarse set-up", 8 * spinor_bytes<float>, 1320}, kernel,
                   over_one_parity(lattice_));
            lattice_.cost +=
                {0, 1, 0, (9 + 6 * shape_->groups) * traffic::spinor(Precision::Single)};
            if (!has_site_term) continue;
            dirac_.multiply_by_site_term(fields[parity][6], parity, fields[parity][0], op);
            combine(fields[parity][6], -1, fields[parity][0], 1, fields[parity][6]);
        }
        galerkin.column = column;
        launch_coarse("coarse set-up", 4 * shape_->block.half * spinor_bytes<Fixed>, galerkin,
                      sites, galerkin.parts * shape_->groups);
    }
}

void CoarseOperator::restrict(Field& out, const Spinor& in) {
    if (!op_.action.has_site_term()) return restrict_groups(out, in, nullptr, shape_->groups);
    Spinor product(lattice_, Precision::Single);
    dirac_.multiply_by_site_term(product, even, in, op_);
    restrict_groups(out, product, nullptr, shape_->groups);
}

void CoarseOperator::prolong(Spinor& out, const Field& in) {
    prolong_groups(out, even, in, shape_->groups, false);
}

void* CoarseOperator::inverse(double kappa) {
    Inverse& inverse = inverses_[kappa];
    if (!inverse.matrix) inverse.matrix = lattice_.pool().acquire(matrix_bytes(1, Precision::Half));
    if (std::exchange(inverse.is_current, true)) return inverse.matrix.get();
    const Buffer work = lattice_.pool().acquire(matrix_bytes(1, Precision::Single));
    const InvertCoarseSite kernel{
        *shape_,
        kappa,
        view_of<float>(inner_),
        op_.action.has_site_term() ? view_of<float>(site_term_) : CoarseView{},
        view_of<float>(work),
        view_of<Fixed>(inverse.matrix)};
    launch_coarse("coarse set-up", 340.0 * shape_->groups * shape_->columns(), kernel,
                  2 * shape_->coarse.half_stride, 1);
    return inverse.matrix.get();
}

void CoarseOperator::hop(Column& out, int parity, const Column& in, double factor,
                         const Column* addend) {
    const Geometry& coarse = shape_->coarse;
    if (coarse.remote != 0) {
        const PackCoarseHalo pack{*shape_, static_cast<int*>(faces_[1 - parity].get()),
                                  coarse_view(&in), coarse_view(&*send_)};
        launch_coarse("halo packing", 192, pack, coarse.ghost_start[8], shape_->groups);
        start_face_exchange(lattice_, coarse, send_->data(), ghosts_->data(),
                            lattice_.sizes().bytes(shape_->groups, 12, Precision::Single));
        account(lattice_, {"halo exchange"}, 0, [&] { lattice_.device().finish_exchange(); });
    }
    const CoarseHop kernel{{*shape_, parity, view_of<Fixed>(hops_), coarse_view(&in),
                            coarse_view(addend), coarse_view(&out), factor},
                           coarse_view(ghosts_ ? &*ghosts_ : nullptr)};
    launch_coarse("coarse hop", 8 * shape_->columns() * spinor_bytes<Fixed>, kernel,
                  coarse.half_stride, shape_->groups);
    // With the site term that follows it, nine matrices for each block.
    const int elements = 9 * shape_->columns() * shape_->groups;
    lattice_.cost +=
        {0, 0, 1, elements * traffic::spinor(Precision::Half) / 2 / shape_->block.half};
}

void CoarseOperator::divide(Column& out, int parity, const Column& in, double kappa, double factor,
                            const Column* addend) {
    const CoarseSiteProduct kernel{{*shape_,
                                    parity,
                                    {static_cast<Fixed*>(inverse(kappa))},
                                    coarse_view(&in),
                                    coarse_view(addend),
                                    coarse_view(&out),
                                    factor}};
    launch_coarse("coarse site term", shape_->columns() * spinor_bytes<Fixed>, kernel,
                  shape_->coarse.half_stride, shape_->groups);
}

void CoarseOperator::reduce_source(Column& out, const Field& source, double kappa) {
    auto& [first, second] = scratch_;
    divide(first, odd, source[odd], kappa, 1, nullptr);
    hop(second, even, first, kappa, &source[even]);
    divide(out, even, second, kappa, 1, nullptr);
}

void CoarseOperator::apply_schur(Column& out, const Column& in, double kappa) {
    auto& [first, second] = scratch_;
    hop(first, odd, in, kappa, nullptr);
    divide(second, odd, first, kappa, 1, nullptr);
    hop(first, even, second, kappa, nullptr);
    divide(out, even, first, kappa, -1, &in);
}

void CoarseOperator::complete(Field& solution, const Field& source, double kappa) {
    hop(scratch_[0], odd, solution[even], kappa, &source[odd]);
    divide(solution[odd], odd, scratch_[0], kappa, 1, nullptr);
}

}  // namespace pfhmc
