// Where a solver's replaced residuals come from. A 16-bit iteration needs one about every decade,
// so most are worked out in single precision, from the last true one and the correction since then.
#pragma once

#include "kernels/recurrences/status.hpp"
#include "solvers/workspace.hpp"

namespace pfhmc {

class ResidualLadder {
public:
    /// For an iteration that is, or may come to be, in this precision.
    ResidualLadder(Workspace& workspace, Precision precision, int flavours = 1)
        : workspace_(workspace), flavours_(flavours), is_half_(precision == Precision::Half) {}

    /// Whether the last residual was a true one.
    bool is_true() const { return is_true_; }

    /// r ← the true residual, in double precision. The correction must start from zero now. Adds
    /// this rank's |residual|² to `norm`.
    void take_true(Spinor& r, const Spinor& residual, ExactSum* norm) {
        is_true_ = true;
        has_base_ = is_half_ && r.precision() == Precision::Half;
        if (!has_base_) return assign(r, 1, residual, norm);
        assign(base(), 1, residual, norm);
        assign(r, 1, base());
    }

    /// r ← what less_image(out, base) gives, base − operator · correction, unless the iteration
    /// that stopped with this status needs a true residual. Returns whether it did.
    template <class LessImage>
    bool refresh_in_single(Spinor& r, const SolverStatus& status, ExactSum* norm,
                           const LessImage& less_image) {
        if (base2_ == 0) base2_ = status.source2;
        if (!has_base_ || status.stop != Stop::NeedsRefresh || status.residual2 < reach2 * base2_) {
            base2_ = status.residual2;
            return false;
        }
        Spinor& residual = workspace_.field(Precision::Single, 2, flavours_);
        less_image(residual, base());
        assign(r, 1, residual, norm);
        is_true_ = false;
        return true;
    }

    /// After the correction has been moved into the solution without a true residual.
    void forget_base() { has_base_ = false; }

private:
    /// Single precision is trusted until the residual has fallen by the root of this.
    static constexpr double reach2 = 1e-6;

    Spinor& base() const { return workspace_.field(Precision::Single, 1, flavours_); }

    Workspace& workspace_;
    int flavours_;
    bool is_half_;
    bool has_base_ = false;
    bool is_true_ = true;
    double base2_ = 0;
};

}  // namespace pfhmc
