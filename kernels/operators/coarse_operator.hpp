// D = A − κH projected onto a basis P on each block of the lattice: D_c = P†DP. Its hopping terms
// are stored without κ, so all masses share them, and they share the A of the operator that built
// them.
#pragma once

#include <map>

#include "kernels/fields/bundles.hpp"
#include "kernels/operators/dirac.hpp"

namespace pfhmc {

struct BlockKernel;

class CoarseOperator {
public:
    /// One column for each parity of the coarse lattice.
    using Field = std::array<Column, 2>;

    /// With the shape for which the lattice was laid out.
    explicit CoarseOperator(Dirac& dirac);
    ~CoarseOperator();

    Column make_column() const;
    Field make_field() const { return {make_column(), make_column()}; }

    /// The basis spans these fields on each block, each extended to the odd sites as a solution of
    /// D would be.
    void set_basis(std::span<const Column> vectors, const Operator& op);
    /// P†AP and P†HP on the operator's present links.
    void project(const Operator& op);

    /// out = P† A in and out = P in, for spinors on the even sites.
    void restrict(Field& out, const Spinor& in);
    void prolong(Spinor& out, const Field& in);

    /// With D_c = X − κY, the system on the even sites is S = 1 − κ² X⁻¹ Y X⁻¹ Y. These give its
    /// source from that of D_c, apply it, and complete its solution on the odd sites.
    void reduce_source(Column& out, const Field& source, double kappa);
    void apply_schur(Column& out, const Column& in, double kappa);
    void complete(Field& solution, const Field& source, double kappa);

private:
    struct Inverse {
        Buffer matrix;
        bool is_current = false;
    };

    std::size_t matrix_bytes(int matrices, Precision precision) const;
    /// A launch with so many calls for each of so many coarse sites.
    template <class K>
    void launch_coarse(const char* name, double bytes, const K& kernel, int sites, int calls);
    void restrict_groups(Field& out, const Spinor& on_even, const Spinor* on_odd, int groups);
    void prolong_groups(Spinor& out, int parity, const Field& in, int groups, bool subtracts);
    void* inverse(double kappa);
    /// out = addend + factor · Y in, and the same with X⁻¹.
    void hop(Column& out, int parity, const Column& in, double factor, const Column* addend);
    void divide(Column& out, int parity, const Column& in, double kappa, double factor,
                const Column* addend);

    Dirac& dirac_;
    Lattice& lattice_;
    std::unique_ptr<BlockKernel> shape_;
    Operator op_;
    Buffer basis_, hops_, inner_, site_term_;
    std::map<double, Inverse> inverses_;
    Buffer faces_[2];
    std::optional<Column> send_, ghosts_;
    Field scratch_;
};

}  // namespace pfhmc
