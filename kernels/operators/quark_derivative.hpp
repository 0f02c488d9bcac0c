// The sum of quark terms' derivatives on one set of links. They add into one derivative by the
// hops' links and one by the clover leaves, which go back through the leaves and the smearing once.
#pragma once

#include "kernels/operators/dirac.hpp"

namespace pfhmc {

class QuarkDerivative {
public:
    /// On the links that the operator has until finish(). All that is added shares a DiracAction.
    explicit QuarkDerivative(Dirac& dirac) : dirac_(dirac) {}

    /// How many gauge fields it holds at once.
    static int gauge_fields(const DiracAction& action);
    /// Adds its other fields, for forces in double precision and perhaps in single.
    static void count_fields(const DiracAction& action, bool has_single_force, FieldCounts& counts);

    /// Multiplies all that is added from now on.
    void set_weight(double weight) { weight_ = weight; }

    /// Adds the derivative of 2 Re(weight Y†MX), in the precision of the spinors. `y` is from
    /// Dirac::extend_left() or Stages::left(); of the stages of x, `odd` and `image` are needed.
    void add(const Operator& op, std::complex<double> weight, const BothParities& y,
             const Spinor& x, const Stages& of_x);
    /// Adds the derivative of weight · Σ ln det A.
    void add_log_determinant(const Operator& op, double weight);
    /// A force by the hops' links.
    void add_force(const AlgebraField& force);

    /// The force on the links themselves. Call once, and after adding something.
    AlgebraField finish();

private:
    /// What has been added by one quark's A, and has not yet gone on to the leaves.
    struct BySiteTerm {
        SiteTerm a;
        Buffer blocks[2]{};  ///< by precision
        double log_determinant = 0;
    };

    BySiteTerm& by_site_term(const SiteTerm& a);
    void pass_to_leaves();
    AlgebraField& double_force();
    void through_leaves(AlgebraField& force);
    void through_smearing(AlgebraField& force);

    Dirac& dirac_;
    double weight_ = 1;
    DiracAction action_;
    std::optional<AlgebraField> by_links_[2];  ///< by precision
    std::optional<BySiteTerm> by_site_term_;
    std::optional<GaugeField> by_magnetic_, by_electric_;
};

}  // namespace pfhmc
