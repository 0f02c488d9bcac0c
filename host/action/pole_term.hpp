// S = φ† f(K) φ for an f that is given by its poles, which one multi-shift solve serves.
#pragma once

#include "host/action/polynomial.hpp"
#include "host/action/pseudofermion_term.hpp"

namespace pfhmc {

/// f(x) = constant + at_zero / x + Σ r / (x − z). Only one pole of a conjugate pair is listed.
struct PoleSum {
    struct Pole {
        std::complex<double> z, residue;
        bool is_pair;
    };

    double constant = 0;
    double at_zero = 0;
    std::vector<Pole> poles;
};

class PoleTerm : public PseudofermionTerm {
public:
    using PseudofermionTerm::PseudofermionTerm;

    double derive(Accuracy accuracy, QuarkDerivative* derivative) final;

protected:
    /// (K − z)⁻¹ φ for the poles, each pair's conjugate right after it, and last K⁻¹ φ.
    using Solutions = std::vector<Spinor>;

    virtual Solutions solve_poles(Accuracy accuracy);
    /// The same with a tolerance for each solution.
    Solutions solve_poles_to(Accuracy accuracy, std::vector<double> tolerances);
    /// φ ← h(K)† φ
    void apply_adjoint(const HalfPolynomial& h);

    PoleSum f_;

private:
    /// Adds Re(weight a†b) to the action, which gathers in the lattice's first scratch sum.
    void add_to_action(std::complex<double> weight, const Spinor& a, const Spinor& b);
    /// These add a pole's part to the derivative, and to the action if that is wanted.
    void add_real_pole(const PoleSum::Pole& pole, Spinor x, Accuracy accuracy,
                       QuarkDerivative* derivative);
    void add_pair(const PoleSum::Pole& pole, Spinor right, Spinor left, Accuracy accuracy,
                  QuarkDerivative* derivative);
};

/// The spinors of such a term with so many shifts, whose heat bath holds `sources` more.
TermFields fields_of_pole_term(const TermPlan& plan, int shifts, int sources);

/// The failure_hint of a term that may have a polynomial.
std::string hint_at_ellipse(const TermPlan& plan);

/// Adds the derivative of 2 Re(weight a†K b).
void add_k_derivative(QuarkDerivative& derivative, const Operator& op, std::complex<double> weight,
                      const Spinor& a, const Stages& of_a, const Spinor& b, const Stages& of_b);

/// Makes an application of K to x into h's factor scale · (K − z) x.
Fusion factor_of(const HalfPolynomial& h, std::complex<double> z, const Spinor& x);

}  // namespace pfhmc
