#include "solvers/guess.hpp"

#include "solvers/small_dense.hpp"

namespace pfhmc {

void best_in_span(Dirac& dirac, const Operator& op, std::span<const Spinor* const> fields,
                  const Spinor& b, Spinor& x) {
    const std::size_t n = fields.size();
    std::vector<Spinor> images;
    std::vector<std::pair<const Spinor*, const Spinor*>> pairs;
    for (const Spinor* field : fields) {
        dirac.apply_m(images.emplace_back(b.space()), *field, op, Adjoint::No);
        pairs.emplace_back(field, &b);
    }
    for (std::size_t i = 0; i < n; ++i) {
        for (std::size_t j = 0; j <= i; ++j) pairs.emplace_back(&images[i], &images[j]);
    }
    std::vector<std::complex<double>> products = dots(pairs);
    if (op.twist != 0) {
        pairs.clear();
        for (std::size_t i = 0; i < n; ++i) {
            for (std::size_t j = 0; j <= i; ++j) pairs.emplace_back(fields[i], fields[j]);
        }
        const std::vector<std::complex<double>> overlaps = dots(pairs);
        for (std::size_t k = 0; k < overlaps.size(); ++k) {
            products[n + k] += op.twist * op.twist * overlaps[k];
        }
    }
    const auto middle = products.begin() + static_cast<std::ptrdiff_t>(n);
    const auto c = solve_gram({middle, products.end()}, {products.begin(), middle});
    assign(x, c[0], *fields[0]);
    for (std::size_t k = 1; k < n; ++k) combine(x, c[k], *fields[k], 1, x);
}

void ChronologicalGuess::remember(const Spinor& x) {
    if (depth_ == 0) return;
    if (solutions_.size() == depth_) solutions_.pop_front();
    solutions_.push_back(copy_of(x));
}

bool ChronologicalGuess::predict(Dirac& dirac, const Operator& op, const Spinor& b,
                                 Spinor& x) const {
    if (solutions_.empty()) return false;
    std::vector<const Spinor*> fields;
    fields.reserve(solutions_.size());
    for (const Spinor& solution : solutions_) fields.push_back(&solution);
    best_in_span(dirac, op, fields, b, x);
    return true;
}

}  // namespace pfhmc
