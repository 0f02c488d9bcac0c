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
    /// Adds the derivative of 2 Re(y† iργ5 B_e⁻¹ x) for this ρ, which is no part of the operator's
    /// M.
    void add_rho(const Operator& op, double rho, const Spinor& y, const Spinor& x);
    /// Adds the derivative of weight times the sum of Dirac::log_determinant().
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
    /// The pending N of δS = Re tr(N δA) gains weight · (x − less) y† on one parity.
    struct SiteProduct {
        std::complex<double> weight;
        const Spinor& x;
        const Spinor* less;
        const Spinor& y;
    };
    void add_site_product(int parity, const SiteProduct& product, void* blocks, bool accumulate);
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
