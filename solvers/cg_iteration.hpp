// One iteration of CG in one precision, on the workspace's fields and its CgState.
#pragma once

#include "solvers/workspace.hpp"

namespace pfhmc {

class CgIteration {
public:
    CgIteration(Workspace& workspace, Precision precision, const Operator& op);

    /// Six kernels, whatever the number of shifts. It begins with the last iteration's update of
    /// the solutions and directions.
    void operator()() const;
    /// That update of the solutions alone, once the iteration has stopped.
    void update_solutions() const { update_vectors(true); }

    Spinor *x, *r, *p;

private:
    void update_vectors(bool solutions_only) const;

    Workspace* workspace_;
    Operator op_;
    Spinor *image_, *halfway_, *divided_;
};

}  // namespace pfhmc
