#include "solvers/multigrid_level.hpp"

#include "solvers/workspace.hpp"

namespace pfhmc {
namespace {

constexpr int smoother_steps = 8;
constexpr double coarse_tolerance = 0.2;
constexpr int most_coarse_iterations = 160;
/// A set-up relaxes the noise in so many steps, and then makes so many of inverse iteration.
constexpr int relaxation_steps = 16;
constexpr int set_up_rounds = 4;

}  // namespace

MultigridLevel::MultigridLevel(LevelOperator& system, int depth)
    : system_(system), gcr_(depth, [&] { return system.make_column(); }) {}

MultigridLevel::MultigridLevel(LevelOperator& system, int depth, Smoother& smoother,
                               LevelTransfer& transfer, int vectors, MultigridLevel& next)
    : system_(system),
      gcr_(depth, [&] { return system.make_column(); }),
      below_({smoother, transfer, next, next.system_.make_column(), next.system_.make_column()}) {
    for (int k = 0; k < vectors; ++k) below_->vectors.push_back(system.make_column());
}

void MultigridLevel::set_up(const NoiseStream& noise, const Operator& op) {
    if (!below_) return;
    NoiseStream stream = noise;
    for (Column& vector : below_->vectors) {
        below_->transfer.draw(vector, stream);
        ++stream.purpose;
        vector.lattice().heartbeat();
        below_->smoother.smooth(vector, nullptr, op, relaxation_steps);
    }
    below_->noise_of_next = stream;
    adopt_vectors(op);
    for (int round = 0; round < set_up_rounds; ++round) improve_vectors(op);
}

void MultigridLevel::improve_vectors(const Operator& op) {
    if (!below_) return;
    Column better = system_.make_column();
    for (Column& vector : below_->vectors) {
        precondition(better, vector, op);
        std::swap(better, vector);
    }
    adopt_vectors(op);
}

void MultigridLevel::project(const Operator& op) {
    if (!below_) return;
    below_->transfer.project(op);
    below_->next.project(op);
}

void MultigridLevel::adopt_vectors(const Operator& op) {
    // Inverse iteration would turn them all into the lowest mode, unless they are kept orthogonal.
    std::vector<Column>& vectors = below_->vectors;
    for (std::size_t k = 0; k < vectors.size(); ++k) {
        Lattice& lattice = vectors[k].lattice();
        const std::span<const Column> earlier(vectors.data(), k);
        std::vector<std::complex<double>> overlaps = dots(earlier, vectors[k]);
        for (std::complex<double>& overlap : overlaps) overlap /= -lattice.sites();
        add_multiples(vectors[k], 1, earlier, overlaps, lattice.scratch_sums());
        // To a size of 1 on each site, far from the limits of single precision.
        const double norm2 = lattice.take_scratch_sums(1)[0];
        if (!(norm2 > 0)) throw SolverFailure("multigrid: its set-up met a NaN or a zero vector");
        add_multiples(vectors[k], std::sqrt(lattice.sites() / norm2), {}, {});
    }
    below_->transfer.set_basis(vectors, op);
    below_->transfer.project(op);
    // The next level's vectors were components in the old basis.
    below_->next.set_up(below_->noise_of_next, op);
}

void MultigridLevel::precondition(Column& z, const Column& r, const Operator& op) {
    if (!below_) {
        const std::complex<double> one = 1;
        return add_multiples(z, 0, {&r, 1}, {&one, 1});
    }
    r.lattice().heartbeat();
    below_->transfer.restrict(below_->residual, r, op);
    below_->next.solve_roughly(below_->solution, below_->residual, op);
    below_->transfer.prolong(z, below_->solution, op);
    below_->smoother.smooth(z, &r, op, smoother_steps);
}

Gcr::Outcome MultigridLevel::run_gcr(Column& x, bool adds, Column& r, double goal2, int most,
                                     const Operator& op) {
    return gcr_.run(x, adds, r, goal2, most, [&](Column& z, Column& w, const Column& residual) {
        precondition(z, residual, op);
        system_.apply(w, z, op);
    });
}

void MultigridLevel::solve_roughly(Column& x, Column& r, const Operator& op) {
    double goal2 = coarse_tolerance * coarse_tolerance;
    for (int done = 0; done < most_coarse_iterations && goal2 < 1;) {
        const Gcr::Outcome outcome =
            run_gcr(x, done > 0, r, goal2, most_coarse_iterations - done, op);
        done += outcome.iterations;
        goal2 = outcome.reduction2 > 0 ? goal2 / outcome.reduction2 : 1;
    }
}

}  // namespace pfhmc
