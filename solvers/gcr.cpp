#include "solvers/gcr.hpp"

#include "kernels/algebra/exact_sum.hpp"
#include "solvers/small_dense.hpp"

namespace pfhmc {
namespace {

using Numbers = std::vector<std::complex<double>>;

/// Extends the lower triangle of the images' Gram matrix from so many rows to all, and sets the
/// images' products with r, of which the first `orthogonal` are known to vanish. Returns |r|².
double extend_gram(const Columns& images, std::size_t rows, std::size_t orthogonal, const Column& r,
                   Numbers& gram, Numbers& products) {
    Lattice& lattice = r.lattice();
    std::size_t count = 0;
    const auto add_row = [&](std::size_t first, std::size_t end, const Column& x) {
        const auto start = images.begin() + static_cast<std::ptrdiff_t>(first);
        Columns row(start, start + static_cast<std::ptrdiff_t>(end - first));
        row.push_back(&x);
        add_dots(row, x, lattice.scratch_sums() + count);
        count += 2 * row.size();
    };
    for (std::size_t k = rows; k < images.size(); ++k) add_row(0, k, *images[k]);
    const std::size_t of_gram = count;
    add_row(orthogonal, images.size(), r);
    const std::vector<double> sums = lattice.take_scratch_sums(static_cast<int>(count));
    for (std::size_t n = 0; n < of_gram; n += 2) gram.emplace_back(sums[n], -sums[n + 1]);
    products.assign(orthogonal, 0);
    for (std::size_t n = of_gram; n + 2 < count; n += 2)
        products.emplace_back(sums[n], sums[n + 1]);
    return sums[count - 2];
}

}  // namespace

Gcr::Gcr(int depth, int width, std::function<Column()> make_column)
    : depth_(depth), width_(width), make_column_(std::move(make_column)) {
    // The pool keeps their memory, so no run has to allocate.
    std::vector<Column> all;
    while (std::ssize(all) < columns(depth, width)) all.push_back(make_column_());
}

Gcr::Outcome Gcr::run(Column& x, bool adds, Column& r, double goal2, int most, const Step& step,
                      Memory* memory) {
    std::vector<Column> all;
    all.reserve(columns(depth_, width_));
    Columns directions;
    Columns images;
    Numbers gram;
    Numbers products;
    Numbers lengths;
    const int remembered = memory != nullptr ? memory->count : 0;
    for (int k = 0; k < remembered; ++k) {
        directions.push_back(&memory->solutions[k]);
        images.push_back(&memory->images[k]);
    }
    if (memory != nullptr) gram = memory->gram;
    std::size_t rows = memory != nullptr ? memory->rows : 0;
    int iterations = 0;
    double first2 = 0;
    double reduction2 = 1;
    while (iterations < std::min(most, depth_) && reduction2 > goal2) {
        for (int k = 0; k <= width_; ++k) all.push_back(make_column_());
        const std::span block = std::span(all).last(width_ + 1);
        step(block, r);
        for (int k = 0; k < width_; ++k) {
            directions.push_back(&block[k]);
            images.push_back(&block[k + 1]);
        }
        double residual2 = extend_gram(images, rows, lengths.size(), r, gram, products);
        rows = images.size();
        if (iterations == 0) first2 = residual2;
        if (residual2 == 0) {
            reduction2 = 0;
            break;
        }
        iterations += width_;
        Numbers change = solve_rounded_gram(gram, products, 2e-7);
        lengths.resize(images.size());
        for (std::size_t k = 0; k < images.size(); ++k) {
            residual2 -= std::real(std::conj(change[k]) * products[k]);
            lengths[k] += change[k];
            change[k] = -change[k];
        }
        reduction2 = residual2 < 0 ? 0 : residual2 / first2;
        add_multiples(r, 1, images, change);
    }
    directions.resize(lengths.size());
    add_multiples(x, adds ? 1 : 0, directions, lengths);
    if (memory == nullptr || iterations == 0) return {iterations, reduction2};
    memory->rows = remembered;
    gram.resize(static_cast<std::size_t>(remembered) * (remembered + 1) / 2);
    memory->gram = std::move(gram);
    if (remembered < std::ssize(memory->solutions) && reduction2 < 1) {
        images.resize(lengths.size());
        add_multiples(memory->solutions[remembered], 0, directions, lengths);
        add_multiples(memory->images[remembered], 0, images, lengths);
        ++memory->count;
    }
    return {iterations, reduction2};
}

}  // namespace pfhmc
