// The generalized conjugate residual method in single precision, whose directions may come from a
// preconditioner that changes from step to step.
#pragma once

#include <functional>

#include "kernels/fields/bundles.hpp"

namespace pfhmc {

class Gcr {
public:
    /// Makes a direction z from the residual r, and its image w = A z.
    using Step = std::function<void(Column& z, Column& w, const Column& r)>;

    struct Outcome {
        int iterations;
        double reduction2;  ///< the factor on |r|²; NaN after a breakdown
    };

    Gcr(int depth, const std::function<Column()>& make_column);

    /// Sets x, or adds to it, and leaves its residual in r. It stops after `most` iterations or its
    /// depth, or once |r|² has fallen by the factor `goal2`.
    Outcome run(Column& x, bool adds, Column& r, double goal2, int most, const Step& step);

private:
    std::vector<Column> directions_, images_;
};

}  // namespace pfhmc
