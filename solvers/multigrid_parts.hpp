// What the levels of multigrid are made of: M, the aggregation of spinors into
// blocks, and the coarse operator that follows from it.
#pragma once

#include "kernels/operators/coarse_operator.hpp"
#include "solvers/multigrid_level.hpp"

namespace pfhmc {

/// S = M, or with a twist the W of Dirac::add_twist().
class FineSystem final : public LevelOperator {
public:
    explicit FineSystem(Dirac& dirac, int flavours = 1) : dirac_(dirac), flavours_(flavours) {}

    Column make_column() const override { return Column(SpinorSpace(dirac_.lattice(), flavours_)); }
    void apply(Column& out, const Column& in, const Operator& op, const Stop* stop) override;

private:
    Dirac& dirac_;
    int flavours_;
};

/// S is the even-odd Schur complement of the coarse operator.
class CoarseSystem final : public LevelOperator {
public:
    CoarseSystem(const CoarseBasis& basis, CoarseOperator& coarse, int flavours)
        : basis_(basis), coarse_(coarse), flavours_(flavours) {}

    Column make_column() const override { return basis_.make_column(flavours_); }
    void prepare(const Operator& op) override { coarse_.prepare(op.kappa); }
    void apply(Column& out, const Column& in, const Operator& op, const Stop* stop) override {
        coarse_.apply_schur(out, in, op, stop);
    }

private:
    const CoarseBasis& basis_;
    CoarseOperator& coarse_;
    int flavours_;
};

/// From FineSystem to its coarse_system(), flavour by flavour.
class Aggregation final : public LevelTransfer {
public:
    explicit Aggregation(Dirac& dirac) : dirac_(dirac) {}

    LevelOperator& coarse_system(int flavours = 1) { return systems_[flavours - 1]; }

    void draw(std::span<Column> vectors, const NoiseStream& noise) override;
    void set_basis(std::span<const Column> vectors, const Operator& op) override {
        basis_.set(vectors, op, sources_[0]);
    }
    void project(const Operator& op) override { coarse_.project(op); }
    void restrict(Column& source, const Column& r, const Operator& op) override;
    void prolong(Column& z, const Column& solution, const Operator& op) override;

private:
    Dirac& dirac_;
    CoarseBasis basis_{dirac_};
    CoarseOperator coarse_{dirac_, basis_};
    CoarseSystem systems_[2]{{basis_, coarse_, 1}, {basis_, coarse_, 2}};
    CoarseField sources_[2]{basis_.make_field(), basis_.make_field()};  ///< by flavour
    Column odd_solution_ = basis_.make_column();
};

/// A transfer whose basis and operator another level builds.
class BorrowedTransfer final : public LevelTransfer {
public:
    explicit BorrowedTransfer(LevelTransfer& lender) : lender_(lender) {}

    void draw(std::span<Column> vectors, const NoiseStream& noise) override {
        lender_.draw(vectors, noise);
    }
    void set_basis(std::span<const Column>, const Operator&) override {}
    void project(const Operator&) override {}
    void restrict(Column& source, const Column& r, const Operator& op) override {
        lender_.restrict(source, r, op);
    }
    void prolong(Column& z, const Column& solution, const Operator& op) override {
        lender_.prolong(z, solution, op);
    }

private:
    LevelTransfer& lender_;
};

}  // namespace pfhmc
