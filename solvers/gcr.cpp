#include "solvers/gcr.hpp"

#include "kernels/algebra/exact_sum.hpp"
#include "kernels/recurrences/gcr_shape.hpp"
#include "solvers/small_dense.hpp"

namespace pfhmc {
namespace {

using Numbers = std::vector<std::complex<double>>;

/// Adds the last image's row to the lower triangle of the Gram matrix, and sets the images'
/// products with r, which is orthogonal to all but the last. Returns |r|².
double extend_gram(const Columns& images, const Column& r, Numbers& gram, Numbers& products) {
    Lattice& lattice = r.lattice();
    const std::size_t of_gram = 2 * images.size();
    add_dots(images, *images.back(), lattice.scratch_sums());
    add_dots({images.back(), &r}, r, lattice.scratch_sums() + of_gram);
    const std::vector<double> sums = lattice.take_scratch_sums(static_cast<int>(of_gram) + 4);
    for (std::size_t n = 0; n < of_gram; n += 2) gram.emplace_back(sums[n], -sums[n + 1]);
    products.assign(images.size(), 0);
    products.back() = {sums[of_gram], sums[of_gram + 1]};
    return sums[of_gram + 2];
}

}  // namespace

Gcr::Gcr(int depth, std::function<Column()> make_column)
    : depth_(depth), make_column_(std::move(make_column)) {
    // The pool keeps their memory, so no run has to allocate.
    std::vector<Column> all;
    while (std::ssize(all) < columns(depth)) all.push_back(make_column_());
}

Gcr::Outcome Gcr::run(Column& x, bool adds, Column& r, double goal2, int most, const Step& step) {
    std::vector<Column> all;
    all.reserve(columns(depth_));
    Columns directions;
    Columns images;
    Numbers gram;
    Numbers products;
    Numbers lengths;
    int iterations = 0;
    double first2 = 0;
    double reduction2 = 1;
    while (iterations < std::min(most, depth_) && reduction2 > goal2) {
        Column& direction = all.emplace_back(make_column_());
        Column& image = all.emplace_back(make_column_());
        step(direction, image, r);
        directions.push_back(&direction);
        images.push_back(&image);
        double residual2 = extend_gram(images, r, gram, products);
        if (iterations == 0) first2 = residual2;
        if (residual2 == 0) {
            reduction2 = 0;
            break;
        }
        ++iterations;
        Numbers change = solve_rounded_gram(gram, products, GcrShape::rounding);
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
    return {iterations, reduction2};
}

}  // namespace pfhmc
