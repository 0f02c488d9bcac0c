// One iteration of BiCGstab in one precision, on the workspace's fields and its BiCgState.
#pragma once

#include "kernels/operators/hop_pair.hpp"
#include "solvers/workspace.hpp"

namespace pfhmc {

class BiCgIteration {
public:
    BiCgIteration(Workspace& workspace, Precision precision, const Operator& op, Adjoint adjoint);

    /// The operator that it iterates with: M, or the S⁻¹ M† S of Dirac::into_similar().
    HopPair product() const { return HopPair(workspace_.dirac(), op_, adjoint_).as_similar(); }
    /// Is due before the first iteration, and whenever other work has come between two.
    void pack_direction() const { product().pack_input(p); }
    /// Six kernels.
    void operator()() const;

    Spinor &x, &r, &p, &shadow;

private:
    Workspace& workspace_;
    Operator op_;
    Adjoint adjoint_;
    Spinor &v_, &halfway_, &t_;
};

}  // namespace pfhmc
