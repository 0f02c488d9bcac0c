#include "solvers/multigrid_level.hpp"

#include "kernels/algebra/exact_sum.hpp"
#include "solvers/workspace.hpp"

namespace pfhmc {
namespace {

constexpr int set_up_relaxations = 4;

}  // namespace

MultigridLevel::MultigridLevel(LevelOperator& system, int depth, Smoother& smoother,
                               LevelTransfer& transfer, int vectors, Level& next)
    : Level(system),
      gcr_(depth, [&] { return system.make_column(); }),
      smoother_(smoother),
      transfer_(transfer),
      next_(next),
      coarse_source_(next.system().make_column()),
      coarse_solution_(next.system().make_column()) {
    for (int k = 0; k < vectors; ++k) vectors_.push_back(system.make_column());
}

void MultigridLevel::set_up(const NoiseStream& noise, const Operator& op) {
    noise_ = noise;
    if (!vectors_.empty()) {
        transfer_.draw(vectors_, noise);
        for (int round = 0; round < set_up_relaxations; ++round) relax_vectors(op);
    }
    adopt_vectors(op);
}

void MultigridLevel::improve_vectors(const Operator& op) {
    // Relaxation after relaxation would turn them all into the lowest mode.
    orthogonalize_vectors();
    if (!vectors_.empty()) relax_vectors(op);
    adopt_vectors(op);
}

void MultigridLevel::relax_vectors(const Operator& op) {
    Lattice& lattice = vectors_[0].lattice();
    smoother_.relax(vectors_, op);
    // To a size of 1 on each site, far from the limits of single precision.
    const int count = static_cast<int>(vectors_.size());
    for (int k = 0; k < count; ++k)
        add_dots({&vectors_[k]}, vectors_[k], lattice.scratch_sums() + 2 * k);
    const std::vector<double> norms2 = lattice.take_scratch_sums(2 * count);
    for (int k = 0; k < count; ++k) {
        const double norm2 = norms2[2 * k];
        if (!(norm2 > 0)) throw SolverFailure("multigrid: its set-up met a NaN or a zero vector");
        add_multiples(vectors_[k], std::sqrt(lattice.sites() / norm2), {}, {});
    }
}

void MultigridLevel::orthogonalize_vectors() {
    Columns earlier;
    for (Column& vector : vectors_) {
        Lattice& lattice = vector.lattice();
        std::vector<std::complex<double>> overlaps = dots(earlier, vector);
        for (std::complex<double>& overlap : overlaps) overlap /= -lattice.sites();
        add_multiples(vector, 1, earlier, overlaps, lattice.scratch_sums());
        add_multiples(vector, std::sqrt(lattice.sites() / lattice.take_scratch_sums(1)[0]), {}, {});
        earlier.push_back(&vector);
    }
}

void MultigridLevel::adopt_vectors(const Operator& op) {
    transfer_.set_basis(vectors_, op);
    transfer_.project(op);
    NoiseStream noise = noise_;
    noise.purpose += vectors_.size();
    // The next level's vectors were components in the old basis.
    next_.set_up(noise, op);
    if (vectors_.empty()) return;

    // After its first iteration a solve's residual is rich in low modes, as relaxed noise is.
    Column r = system().make_column();
    Column z = system().make_column();
    --noise.purpose;
    transfer_.draw({&r, 1}, noise);
    smoother_.relax({&r, 1}, op);
    correct_coarsely(z, r, op);
    smoother_.adapt(z, r, op);
}

void MultigridLevel::correct_coarsely(Column& z, const Column& r, const Operator& op) {
    r.lattice().heartbeat();
    transfer_.restrict(coarse_source_, r, op);
    next_.solve_roughly(coarse_solution_, coarse_source_, op);
    transfer_.prolong(z, coarse_solution_, op);
}

Gcr::Outcome MultigridLevel::run_gcr(Column& x, bool adds, Column& r, double goal2, int most,
                                     const Operator& op) {
    return gcr_.run(x, adds, r, goal2, most, [&](Column& z, Column& image, const Column& residual) {
        correct_coarsely(z, residual, op);
        smoother_.smooth(z, residual, op);
        system().apply(image, z, op, nullptr);
    });
}

void MultigridLevel::solve_roughly(Column& x, Column& b, const Operator& op) {
    double goal2 = rough_tolerance * rough_tolerance;
    for (int done = 0; done < most_rough_steps && goal2 < 1;) {
        const Gcr::Outcome outcome = run_gcr(x, done > 0, b, goal2, most_rough_steps - done, op);
        done += outcome.iterations;
        goal2 = outcome.reduction2 > 0 ? goal2 / outcome.reduction2 : 1;
    }
}

}  // namespace pfhmc
