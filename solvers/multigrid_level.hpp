// A level of multigrid above the coarsest: an operator and its GCR, a smoother, a transfer and the
// next level.
#pragma once

#include "solvers/gcr.hpp"
#include "solvers/level.hpp"

namespace pfhmc {

class Smoother {
public:
    virtual ~Smoother() = default;
    /// Damps the high modes in the error of S x = b.
    virtual void smooth(Column& x, const Column& b, const Operator& op) = 0;
    /// Learns what it will have to damp, from an x that a coarse correction has left.
    virtual void adapt(const Column& x, const Column& b, const Operator& op) = 0;
    /// Damps the high modes of vectors that are all of one kind.
    virtual void relax(std::span<Column> vectors, const Operator& op) = 0;
};

/// Leads from a level to the next, whose operator it builds.
class LevelTransfer {
public:
    virtual ~LevelTransfer() = default;
    /// White noise on the finer level. It takes one purpose for each twelve vectors.
    virtual void draw(std::span<Column> vectors, const NoiseStream& noise) = 0;
    virtual void set_basis(std::span<const Column> vectors, const Operator& op) = 0;
    /// Builds the next level's operator from this basis and the present links.
    virtual void project(const Operator& op) = 0;
    /// The next level's source for the residual r, and then the correction z from its solution.
    virtual void restrict(Column& source, const Column& r, const Operator& op) = 0;
    virtual void prolong(Column& z, const Column& solution, const Operator& op) = 0;
};

class MultigridLevel final : public Level {
public:
    /// Its GCR keeps `depth` directions, and its transfer has a basis of so many vectors.
    MultigridLevel(LevelOperator& system, int depth, Smoother& smoother, LevelTransfer& transfer,
                   int vectors, Level& next);

    /// Grows the vectors from the noise by relaxation. Whenever the vectors change, the levels
    /// below are set up anew.
    void set_up(const NoiseStream& noise, const Operator& op) override;
    /// Relaxes the vectors once more, on links that have moved.
    void improve_vectors(const Operator& op);

    /// As Gcr::run(), preconditioned by the coarse correction and then the smoother.
    Gcr::Outcome run_gcr(Column& x, bool adds, Column& r, double goal2, int most,
                         const Operator& op);
    void solve_roughly(Column& x, Column& b, const Operator& op) override;

private:
    void relax_vectors(const Operator& op);
    void orthogonalize_vectors();
    void adopt_vectors(const Operator& op);
    void correct_coarsely(Column& z, const Column& r, const Operator& op);

    Gcr gcr_;
    Smoother& smoother_;
    LevelTransfer& transfer_;
    Level& next_;
    Column coarse_source_, coarse_solution_;
    std::vector<Column> vectors_;
    NoiseStream noise_{};
};

}  // namespace pfhmc
