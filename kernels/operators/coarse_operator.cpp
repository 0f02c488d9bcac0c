#include "kernels/operators/coarse_operator.hpp"

#include "kernels/layout/traffic.hpp"
#include "kernels/operators/spinor_halo.hpp"

namespace pfhmc {
namespace {

template <class T>
View<T, 12> view_of(const Buffer& buffer) {
    return {static_cast<T*>(buffer.get())};
}

}  // namespace

CoarseOperator::CoarseOperator(Dirac& dirac, const CoarseBasis& basis)
    : dirac_(dirac),
      lattice_(dirac.lattice()),
      basis_(basis),
      shape_(basis.shape()),
      scratch_(basis.make_field()) {
    const Geometry& coarse = shape_.coarse;
    hops_ = lattice_.pool().acquire(matrix_bytes(8, Precision::Half));
    inner_ = lattice_.pool().acquire(matrix_bytes(1, Precision::Single));
    if (coarse.remote == 0) return;
    for (const int parity : {even, odd})
        faces_[parity] = lattice_.pool().holding(face_elements(coarse, parity));
    send_.emplace(lattice_, coarse.ghost_start[8] * shape_.groups);
    ghosts_.emplace(lattice_, coarse.ghost_start[8] * shape_.groups);
}

std::size_t CoarseOperator::matrix_bytes(int matrices, Precision precision) const {
    const std::size_t sites = std::size_t{2} * shape_.coarse.half_stride;
    return lattice_.sizes().bytes(sites * matrices * shape_.groups * shape_.columns(), 12,
                                  precision);
}

void CoarseOperator::project(const Operator& op) {
    op_ = op;
    for (auto& [kappa, inverse] : inverses_) inverse.is_current = false;
    const bool has_site_term = op.has_site_term();
    if (has_site_term && !site_term_)
        site_term_ = lattice_.pool().acquire(matrix_bytes(1, Precision::Single));
    // By parity: the column, its four crossing images, the inner one, and that of A − 1.
    std::vector<Spinor> fields[2];
    GalerkinColumn galerkin{shape_,
                            0,
                            has_site_term ? 10 : 9,
                            {},
                            view_of<Half>(hops_),
                            view_of<float>(inner_),
                            view_of<float>(site_term_)};
    for (const int parity : {even, odd}) {
        for (int k = 0; k < 7; ++k) fields[parity].emplace_back(lattice_, Precision::Single);
        for (int k = 0; k < 6; ++k) galerkin.images[k][parity] = view<float>(fields[parity][k + 1]);
    }
    const int sites = 2 * shape_.coarse.half_stride;
    const int* block = shape_.block.extent;
    for (int column = 0; column < shape_.columns(); ++column) {
        for (const int parity : {even, odd}) {
            const ColumnOfBasis kernel{shape_, column, parity, view<float>(fields[parity][0])};
            basis_.launch("coarse set-up", 148, kernel, sites, shape_.block.half);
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
                {0, 1, 0, (9 + 6 * shape_.groups) * traffic::spinor(Precision::Single)};
            if (!has_site_term) continue;
            dirac_.multiply_by_site_term(fields[parity][6], parity, fields[parity][0], op);
            combine(fields[parity][6], -1, fields[parity][0], 1, fields[parity][6]);
        }
        galerkin.column = column;
        basis_.launch("coarse set-up", 4 * shape_.block.half * spinor_bytes<Half>, galerkin, sites,
                      galerkin.parts * shape_.groups);
    }
}

void* CoarseOperator::inverse(double kappa) {
    Inverse& inverse = inverses_[kappa];
    if (!inverse.matrix) inverse.matrix = lattice_.pool().acquire(matrix_bytes(1, Precision::Half));
    if (std::exchange(inverse.is_current, true)) return inverse.matrix.get();
    const Buffer work = lattice_.pool().acquire(matrix_bytes(1, Precision::Single));
    const InvertCoarseSite kernel{shape_,
                                  kappa,
                                  view_of<float>(inner_),
                                  op_.has_site_term() ? view_of<float>(site_term_) : CoarseView{},
                                  view_of<float>(work),
                                  view_of<Half>(inverse.matrix)};
    basis_.launch("coarse set-up", 340.0 * shape_.groups * shape_.columns(), kernel,
                  2 * shape_.coarse.half_stride, 1);
    return inverse.matrix.get();
}

void CoarseOperator::hop(Column& out, int parity, const Column& in, double factor,
                         const Column* addend) {
    const Geometry& coarse = shape_.coarse;
    if (coarse.remote != 0) {
        const PackCoarseHalo pack{shape_, static_cast<int*>(faces_[1 - parity].get()),
                                  coarse_view(&in), coarse_view(&*send_)};
        basis_.launch("halo packing", 192, pack, coarse.ghost_start[8], shape_.groups);
        start_face_exchange(lattice_, coarse, send_->data(), ghosts_->data(),
                            lattice_.sizes().bytes(shape_.groups, 12, Precision::Single));
        account(lattice_, {"halo exchange"}, 0, [&] { lattice_.device().finish_exchange(); });
    }
    const CoarseHop kernel{{shape_, parity, view_of<Half>(hops_), coarse_view(&in),
                            coarse_view(addend), coarse_view(&out), factor},
                           coarse_view(ghosts_ ? &*ghosts_ : nullptr)};
    basis_.launch("coarse hop", 8 * shape_.columns() * spinor_bytes<Half>, kernel,
                  coarse.half_stride, shape_.groups);
    // With the site term that follows it, nine matrices for each block.
    const int elements = 9 * shape_.columns() * shape_.groups;
    lattice_.cost += {0, 0, 1, elements * traffic::spinor(Precision::Half) / 2 / shape_.block.half};
}

void CoarseOperator::divide(Column& out, int parity, const Column& in, double kappa, double factor,
                            const Column* addend) {
    const CoarseSiteProduct kernel{{shape_,
                                    parity,
                                    {static_cast<Half*>(inverse(kappa))},
                                    coarse_view(&in),
                                    coarse_view(addend),
                                    coarse_view(&out),
                                    factor}};
    basis_.launch("coarse site term", shape_.columns() * spinor_bytes<Half>, kernel,
                  shape_.coarse.half_stride, shape_.groups);
}

void CoarseOperator::reduce_source(Column& out, const CoarseField& source, double kappa) {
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

void CoarseOperator::complete(Column& on_odd, const Column& on_even, const CoarseField& source,
                              double kappa) {
    hop(scratch_[0], odd, on_even, kappa, &source[odd]);
    divide(on_odd, odd, scratch_[0], kappa, 1, nullptr);
}

}  // namespace pfhmc
