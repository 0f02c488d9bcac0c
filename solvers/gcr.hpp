// The generalized conjugate residual method in single precision, whose directions may come from a
// preconditioner that changes from step to step.
//
// A step has one global sum. The images are not made orthogonal: the least residual follows from
// their Gram matrix.
#pragma once

#include <functional>

#include "kernels/fields/bundles.hpp"

namespace pfhmc {

class Gcr {
public:
    /// Makes a direction from the residual r, and its image.
    using Step = std::function<void(Column& direction, Column& image, const Column& r)>;

    struct Outcome {
        int iterations;
        double reduction2;  ///< the factor on |r|²; NaN after a breakdown
    };

    /// It keeps `depth` directions, and holds their columns only in a run.
    Gcr(int depth, std::function<Column()> make_column);

    static constexpr int columns(int depth) { return 2 * depth; }

    /// Sets x, or adds to it, and leaves its residual in r. It stops after `most` iterations or at
    /// its depth, or once |r|² has fallen by the factor `goal2`.
    Outcome run(Column& x, bool adds, Column& r, double goal2, int most, const Step& step);

private:
    int depth_;
    std::function<Column()> make_column_;
};

}  // namespace pfhmc
