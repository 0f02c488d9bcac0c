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
    hops_ = lattice_.pool().acquire(lattice_.sizes().octets(8 * matrix_elements()));
    inner_ = lattice_.pool().acquire(matrix_bytes(Precision::Single));
    if (coarse.remote == 0) return;
    for (const int parity : {even, odd})
        faces_[parity] = lattice_.pool().holding(face_elements(coarse, parity));
    send_.emplace(lattice_, coarse.ghost_start[8] * shape_.groups);
    ghosts_.emplace(lattice_, coarse.ghost_start[8] * shape_.groups);
}

std::size_t CoarseOperator::matrix_elements() const {
    return std::size_t{2} * shape_.coarse.half_stride * shape_.groups * shape_.columns();
}

std::size_t CoarseOperator::matrix_bytes(Precision precision) const {
    return lattice_.sizes().bytes(matrix_elements(), 12, precision);
}

void CoarseOperator::apply_to_column(Images& images, int column) {
    Spinor field[]{Spinor(lattice_, Precision::Single), Spinor(lattice_, Precision::Single)};
    for (const int parity : {even, odd}) {
        const ColumnOfBasis kernel{shape_, column, parity, view<float>(field[parity])};
        basis_.launch("coarse set-up", 148, kernel, 2 * shape_.coarse.half_stride,
                      shape_.block.half);
    }
    const int* block = shape_.block.extent;
    for (const int parity : {even, odd}) {
        const auto image = [&](int k) { return view<float>(images[parity][k]); };
        const SplitHop kernel{{},
                              lattice_.geometry(),
                              {block[0], block[1], block[2], block[3]},
                              parity,
                              {static_cast<float*>(dirac_.prepare(Precision::Single, op_))},
                              dirac_.with_ghosts(field[1 - parity], 1 - parity, op_),
                              image(4),
                              {image(0), image(1), image(2), image(3)}};
        launch(lattice_, {"coarse set-up", 8 * spinor_bytes<float>, 1320}, kernel,
               over_one_parity(lattice_));
        lattice_.cost += {0, 1, 0, (9 + 4 * shape_.groups) * traffic::spinor(Precision::Single)};
        if (!op_.action.has_site_term()) continue;
        Spinor& of_site_term = images[parity][5];
        dirac_.multiply_by_site_term(of_site_term, parity, field[parity], op_);
        combine(of_site_term, -1, field[parity], 1, of_site_term);
    }
}

void CoarseOperator::project(const Operator& op) {
    op_ = op;
    for (auto& [kappa, inverse] : inverses_) inverse.is_current = false;
    if (op.action.has_site_term() && !site_term_)
        site_term_ = lattice_.pool().acquire(matrix_bytes(Precision::Single));
    const GalerkinKernel base{shape_,
                              CoarseShape::most_parts - (op.action.has_site_term() ? 0 : 1)};
    GalerkinPieces pieces{base, {}};
    Images images[2];
    for (int k = 0; k < 2 * 2 * 6; ++k) {
        const int chirality = k / 12;
        const int parity = k / 6 % 2;
        pieces.images[chirality][parity][k % 6] =
            view<float>(images[chirality][parity].emplace_back(lattice_, Precision::Single));
    }
    const int sites = 2 * shape_.coarse.half_stride;
    for (int vector = 0; vector < shape_.columns() / 2; ++vector) {
        lattice_.heartbeat();
        for (const int chirality : {0, 1})
            apply_to_column(images[chirality], 2 * vector + chirality);
        basis_.launch("coarse set-up", shape_.sites_in_piece * spinor_bytes<Half>, pieces, sites,
                      shape_.pieces(2) * base.entries());
        const GalerkinColumns columns{base, vector, view_of<Octets>(hops_), view_of<float>(inner_),
                                      view_of<float>(site_term_)};
        basis_.launch("coarse set-up", shape_.pieces(2) * spinor_bytes<float>, columns, sites,
                      base.entries());
    }
}

void* CoarseOperator::inverse(double kappa) {
    Inverse& inverse = inverses_[kappa];
    if (!inverse.matrix) inverse.matrix = lattice_.pool().acquire(matrix_bytes(Precision::Half));
    if (std::exchange(inverse.is_current, true)) return inverse.matrix.get();
    const Buffer work = lattice_.pool().acquire(matrix_bytes(Precision::Single));
    const int n = shape_.columns();
    const int steps = is_spread() ? 1 : n + 2;
    const int calls = is_spread() ? n : 1;
    for (int step = -1; step <= n; step += steps) {
        const InvertCoarseSite kernel{
            shape_,
            kappa,
            view_of<float>(inner_),
            op_.action.has_site_term() ? view_of<float>(site_term_) : CoarseView{},
            view_of<float>(work),
            view_of<Half>(inverse.matrix),
            n / calls,
            step,
            step + steps - 1};
        basis_.launch("coarse set-up", 340.0 * shape_.groups * n / calls, kernel,
                      2 * shape_.coarse.half_stride, calls);
    }
    return inverse.matrix.get();
}

void CoarseOperator::hop(Column& out, int parity, const Column& in, double factor,
                         const Column* addend, const Stop* stop) {
    const Geometry& coarse = shape_.coarse;
    if (coarse.remote != 0) {
        const PackCoarseHalo pack{shape_, static_cast<int*>(faces_[1 - parity].get()),
                                  coarse_view(&in), coarse_view(&*send_)};
        basis_.launch("halo packing", 192, pack, coarse.ghost_start[8], shape_.groups, stop);
        start_face_exchange(lattice_, coarse, send_->data(), ghosts_->data(),
                            lattice_.sizes().bytes(shape_.groups, 12, Precision::Single));
        account(lattice_, {"halo exchange"}, 0, [&] { lattice_.device().finish_exchange(); });
    }
    const int pieces = is_spread() ? 8 : 1;
    CoarseHop kernel{{shape_, parity, view_of<Octets>(hops_), coarse_view(&in), coarse_view(addend),
                      coarse_view(&out), factor},
                     coarse_view(ghosts_ ? &*ghosts_ : nullptr),
                     pieces};
    const SumPieces sum{shape_,       shape_.groups, pieces, shape_.partial,
                        {kernel.out}, kernel.addend, factor};
    if (is_spread())
        std::tie(kernel.out, kernel.addend, kernel.factor) =
            std::tuple(sum.partial, CoarseView{}, 1);
    basis_.launch("coarse hop", 8.0 / pieces * shape_.columns() * 4 * Octets::words, kernel,
                  coarse.half_stride, pieces * shape_.groups, stop);
    if (is_spread())
        basis_.launch("coarse hop", 9 * spinor_bytes<float>, sum, coarse.half_stride, shape_.groups,
                      stop);
    // Eight matrices for each block, and that of the site term which follows.
    const std::int64_t element = 8 * 4 * Octets::words + traffic::spinor(Precision::Half);
    lattice_.cost += {0, 0, 1, element * shape_.columns() * shape_.groups / 2 / shape_.block.half};
}

void CoarseOperator::divide(Column& out, int parity, const Column& in, double kappa, double factor,
                            const Column* addend, const Stop* stop) {
    const CoarseSiteProduct kernel{{shape_,
                                    parity,
                                    {static_cast<Half*>(inverse(kappa))},
                                    coarse_view(&in),
                                    coarse_view(addend),
                                    coarse_view(&out),
                                    factor}};
    basis_.launch("coarse site term", shape_.columns() * spinor_bytes<Half>, kernel,
                  shape_.coarse.half_stride, shape_.groups, stop);
}

void CoarseOperator::reduce_source(Column& out, const CoarseField& source, double kappa) {
    auto& [first, second] = scratch_;
    divide(first, odd, source[odd], kappa, 1, nullptr);
    hop(second, even, first, kappa, &source[even]);
    divide(out, even, second, kappa, 1, nullptr);
}

void CoarseOperator::apply_schur(Column& out, const Column& in, const Operator& op,
                                 const Stop* stop) {
    auto& [first, second] = scratch_;
    const double kappa = op.kappa;
    const bool is_doublet = op.flavours() == 2;
    const auto [mu, split] = op.site_twist;
    for (int k = 0; k < op.flavours(); ++k) {
        const Column own = in.flavour(k);
        hop(first, odd, own, kappa, nullptr, stop);
        divide(second, odd, first, kappa, 1, nullptr, stop);
        hop(first, even, second, kappa, nullptr, stop);
        const double diagonal = is_doublet ? (k == 0 ? 2 : -2) * mu : twist_of(op);
        if (diagonal != 0) add_twist(first, -diagonal, own);
        if (is_doublet) {
            const Column other = in.flavour(1 - k);
            const std::complex<double> mixing = 2 * split.value_or(0);
            add_multiples(first, 1, {&other}, {&mixing, 1});
            add_twist(first, -op.twist, other);
        }
        Column result = out.flavour(k);
        divide(result, even, first, kappa, -1, &own, stop);
    }
}

double CoarseOperator::twist_of(const Operator& op) {
    // A larger twist shortens the coarse solves, whose low modes are dense at maximal twist. From
    // about 5 on, the outer solver loses more than that gains.
    constexpr double enlargement = 2.5;
    return op.twist +
           (op.site_twist.is_present() ? enlargement : 1) * (2 * op.site_twist.mu + op.rho);
}

void CoarseOperator::complete(Column& on_odd, const Column& on_even, const CoarseField& source,
                              double kappa) {
    hop(scratch_[0], odd, on_even, kappa, &source[odd]);
    divide(on_odd, odd, scratch_[0], kappa, 1, nullptr);
}

}  // namespace pfhmc
