#include "solvers/guess.hpp"

#include "solvers/small_dense.hpp"

namespace pfhmc {

void ChronologicalGuess::remember(const Spinor& x) {
    if (depth_ == 0) return;
    if (solutions_.size() == depth_) solutions_.pop_front();
    solutions_.push_back(copy_of(x));
}

bool ChronologicalGuess::predict(Dirac& dirac, const Operator& op, const Spinor& b,
                                 Spinor& x) const {
    const std::size_t n = solutions_.size();
    if (n == 0) return false;
    std::vector<Spinor> images;
    for (const Spinor& solution : solutions_) {
        dirac.apply_m(images.emplace_back(b.lattice()), solution, op, Adjoint::No);
    }
    std::vector<std::pair<const Spinor*, const Spinor*>> pairs;
    for (const Spinor& solution : solutions_) pairs.emplace_back(&solution, &b);
    for (std::size_t i = 0; i < n; ++i) {
        for (std::size_t j = 0; j <= i; ++j) pairs.emplace_back(&images[i], &images[j]);
    }
    std::vector<std::complex<double>> products = dots(pairs);
    if (op.twist != 0) {
        pairs.clear();
        for (std::size_t i = 0; i < n; ++i) {
            for (std::size_t j = 0; j <= i; ++j) pairs.emplace_back(&solutions_[i], &solutions_[j]);
        }
        const std::vector<std::complex<double>> overlaps = dots(pairs);
        for (std::size_t k = 0; k < overlaps.size(); ++k) {
            products[n + k] += op.twist * op.twist * overlaps[k];
        }
    }
    const auto middle = products.begin() + static_cast<std::ptrdiff_t>(n);
    const auto c = solve_gram({middle, products.end()}, {products.begin(), middle});
    assign(x, c[0], solutions_[0]);
    for (std::size_t k = 1; k < n; ++k) combine(x, c[k], solutions_[k], 1, x);
    return true;
}

}  // namespace pfhmc
