// D = A − κH projected onto a basis P on each block of the lattice: D_c = P†DP. Its hopping terms
// are stored without κ, so all masses share them, and they share the A of the operator that built
// them.
#pragma once

#include <map>

#include "kernels/operators/coarse_basis.hpp"

namespace pfhmc {

class CoarseOperator {
public:
    /// The single-precision spinors that a projection holds.
    static constexpr int fields = 26;

    CoarseOperator(Dirac& dirac, const CoarseBasis& basis);

    /// P†AP and P†HP on the operator's present links.
    void project(const Operator& op);
    /// The operator that it was last projected from.
    const Operator& fine() const { return op_; }

    /// With D_c = X − κY, the system on the even sites is S = 1 − κ² X⁻¹ Y X⁻¹ Y. These give its
    /// source from that of D_c, apply it, and complete its solution on the odd sites.
    void reduce_source(Column& out, const CoarseField& source, double kappa);
    /// A twist t adds i t X⁻¹γ5 to S, and so it needs no inverse of its own. That acts on half of
    /// the sites, where the low modes have half of their weight: a twist of all fine sites counts
    /// twice. The terms of a 1+1 doublet enter in the same way.
    void apply_schur(Column& out, const Column& in, const Operator& op, const Stop* stop);
    /// That t, for one flavour.
    static double twist_of(const Operator& op);
    /// Builds X⁻¹, if it is out of date.
    void prepare(double kappa) { inverse(kappa); }
    void complete(Column& on_odd, const Column& on_even, const CoarseField& source, double kappa);

private:
    struct Inverse {
        Buffer matrix;
        bool is_current = false;
    };

    /// By parity: the four crossing images of a column, the inner one, and that of A − 1.
    using Images = std::array<std::vector<Spinor>, 2>;

    void apply_to_column(Images& images, int column);
    /// On a GPU a coarse site is spread over many threads.
    bool is_spread() const { return shape_.tile_bits > 0; }
    std::size_t matrix_elements() const;
    std::size_t matrix_bytes(Precision precision) const;
    void* inverse(double kappa);
    /// out = addend + factor · Y in, and the same with X⁻¹.
    void hop(Column& out, int parity, const Column& in, double factor, const Column* addend,
             const Stop* stop = nullptr);
    void divide(Column& out, int parity, const Column& in, double kappa, double factor,
                const Column* addend, const Stop* stop = nullptr);

    Dirac& dirac_;
    Lattice& lattice_;
    const CoarseBasis& basis_;
    const BlockKernel& shape_;
    Operator op_;
    Buffer hops_, inner_, site_term_;
    std::map<double, Inverse> inverses_;
    Buffer faces_[2];
    std::optional<Column> send_, ghosts_;
    CoarseField scratch_;
};

}  // namespace pfhmc
