#include "solvers/gcr.hpp"

#include "kernels/algebra/exact_sum.hpp"

namespace pfhmc {

Gcr::Gcr(int depth, const std::function<Column()>& make_column) {
    for (int k = 0; k < depth; ++k) {
        directions_.push_back(make_column());
        images_.push_back(make_column());
    }
}

Gcr::Outcome Gcr::run(Column& x, bool adds, Column& r, double goal2, int most, const Step& step) {
    using Numbers = std::vector<std::complex<double>>;
    Lattice& lattice = x.lattice();
    ExactSum* sums = lattice.scratch_sums();
    const std::size_t depth = std::min<std::size_t>(most, images_.size());
    // Image k has been made orthogonal to the earlier ones by adding mixtures[k] of them.
    std::vector<Numbers> mixtures;
    std::vector<double> norms2;
    Numbers lengths;
    double first2 = 0;
    double reduction2 = 1;
    for (std::size_t k = 0; k < depth && reduction2 > goal2; ++k) {
        Column& w = images_[k];
        step(directions_[k], w, r);
        const std::span<const Column> earlier(images_.data(), k);
        Numbers mixture = dots(earlier, w);
        for (std::size_t j = 0; j < k; ++j) mixture[j] /= -norms2[j];
        add_multiples(w, 1, earlier, mixture, sums);
        add_dots({&w, 1}, r, sums + 1);
        add_dots({&r, 1}, r, sums + 3);
        const std::vector<double> found = lattice.take_scratch_sums(5);
        if (k == 0) first2 = found[3];
        if (first2 == 0) {
            reduction2 = 0;
            break;
        }
        const std::complex<double> length = std::complex(found[1], found[2]) / found[0];
        reduction2 = (found[3] - std::norm(length) * found[0]) / first2;
        add_multiples(r, 1, {&w, 1}, Numbers{-length});
        mixtures.push_back(std::move(mixture));
        norms2.push_back(found[0]);
        lengths.push_back(length);
    }
    for (std::size_t k = lengths.size(); k-- > 0;) {
        for (std::size_t j = 0; j < k; ++j) lengths[j] += mixtures[k][j] * lengths[k];
    }
    add_multiples(x, adds ? 1 : 0, {directions_.data(), lengths.size()}, lengths);
    return {static_cast<int>(lengths.size()), reduction2};
}

}  // namespace pfhmc
