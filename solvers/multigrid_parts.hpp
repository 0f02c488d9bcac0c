// What the levels of multigrid are made of: M, the aggregation of spinors into
// blocks, and the coarse operator that follows from it.
#pragma once

#include "kernels/operators/coarse_operator.hpp"
#include "solvers/multigrid_level.hpp"

namespace pfhmc {

/// S = M, or with a twist the W of Dirac::add_twist().
class FineSystem final : public LevelOperator {
public:
    explicit FineSystem(Dirac& dirac) : dirac_(dirac) {}

    Column make_column() const override { return Column(dirac_.lattice()); }
    void apply(Column& out, const Column& in, const Operator& op, const Stop* stop) override;

private:
    Dirac& dirac_;
};

/// S is the even-odd Schur complement of the coarse operator.
class CoarseSystem final : public LevelOperator {
public:
    CoarseSystem(const CoarseBasis& basis, CoarseOperator& coarse)
        : basis_(basis), coarse_(coarse) {}

    Column make_column() const override { return basis_.make_column(); }
    void prepare(const Operator& op) override { coarse_.prepare(op.kappa); }
    void apply(Column& out, const Column& in, const Operator& op, const Stop* stop) override {
        coarse_.apply_schur(out, in, op.kappa, op.twist, stop);
    }

private:
    const CoarseBasis& basis_;
    CoarseOperator& coarse_;
};

/// From FineSystem to its coarse_system().
class Aggregation final : public LevelTransfer {
public:
    explicit Aggregation(Dirac& dirac) : dirac_(dirac) {}

    LevelOperator& coarse_system() { return system_; }

    void draw(std::span<Column> vectors, const NoiseStream& noise) override;
    void set_basis(std::span<const Column> vectors, const Operator& op) override {
        basis_.set(vectors, op, source_);
    }
    void project(const Operator& op) override { coarse_.project(op); }
    void restrict(Column& source, const Column& r, const Operator& op) override;
    void prolong(Column& z, const Column& solution, const Operator& op) override;

private:
    Dirac& dirac_;
    CoarseBasis basis_{dirac_};
    CoarseOperator coarse_{dirac_, basis_};
    CoarseSystem system_{basis_, coarse_};
    CoarseField source_ = basis_.make_field();
    Column odd_solution_ = basis_.make_column();
};

}  // namespace pfhmc
