// An orthonormal basis P on each block of the lattice, and the transfers P† and P that it makes
// between spinors and coarse fields.
#pragma once

#include "kernels/fields/bundles.hpp"
#include "kernels/fields/spinor_view.hpp"
#include "kernels/operators/dirac.hpp"

namespace pfhmc {

/// One column for each parity of the coarse lattice.
using CoarseField = std::array<Column, 2>;

inline CoarseView coarse_view(const Column* column) {
    return {column != nullptr ? column->data() : nullptr};
}

class CoarseBasis {
public:
    /// With the shape for which the lattice was laid out.
    explicit CoarseBasis(Dirac& dirac);

    const BlockKernel& shape() const { return shape_; }
    Column make_column(int flavours = 1) const {
        return {{lattice_, flavours}, shape_.coarse.half_stride * shape_.groups};
    }
    CoarseField make_field() const { return {make_column(), make_column()}; }

    /// The basis spans these fields on each block, each extended to the odd sites as a solution of
    /// D would be.
    void set(std::span<const Column> vectors, const Operator& op, CoarseField& scratch);

    /// out = P† in and out = P in, for spinors on the even sites.
    void restrict(CoarseField& out, const Spinor& in) const {
        restrict_groups(out, in, nullptr, shape_.groups);
    }
    void prolong(Spinor& out, const Column& on_even, const Column& on_odd) const {
        prolong_groups(out, even, on_even, on_odd, shape_.groups, false);
    }

    /// A launch with so many calls for each of so many coarse sites.
    template <class K>
    void launch(const char* name, double bytes, const K& kernel, int sites, int calls,
                const Stop* stop = nullptr) const {
        // Each 16-bit element takes part in twelve complex products.
        pfhmc::launch(lattice_, {name, bytes, bytes / spinor_bytes<Half> * 96}, kernel,
                      {{sites * calls}, {}, nullptr, stop});
    }

private:
    void restrict_groups(CoarseField& out, const Spinor& on_even, const Spinor* on_odd,
                         int groups) const;
    void prolong_groups(Spinor& out, int parity, const Column& on_even, const Column& on_odd,
                        int groups, bool subtracts) const;

    Dirac& dirac_;
    Lattice& lattice_;
    BlockKernel shape_;
    std::size_t bytes_;
    Buffer basis_, partial_;
};

}  // namespace pfhmc
