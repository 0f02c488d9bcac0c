// The ways to split one quark's determinant among which the tuner searches.
#pragma once

#include <functional>
#include <set>

#include "host/tune/pins.hpp"

namespace pfhmc {

struct Splitting {
    std::vector<int> orders;
    /// A single flavour has, for each, a cut at about the lowest eigenvalue that K has there.
    std::vector<double> kappas;
    double focus;  ///< ν/μ of the ellipse
    /// Whether a doublet has, for each κ, the twisted filter that lifts its spectrum as far.
    bool twists = false;
};

class Splittings {
public:
    /// Varies what the quark has open. `lowest` is the least eigenvalue of its K, and `highest`
    /// gives the greatest at any κ. New terms take the settings of `fresh`.
    Splittings(QuarkConfig given, const TermConfig& fresh, double lowest,
               std::function<double(double)> highest);
    /// Varies what is not pinned.
    Splittings(QuarkConfig given, const TermConfig& fresh, const Pins& pins, double lowest,
               std::function<double(double)> highest);

    /// That of the given quark.
    Splitting own() const;
    /// A guess from the spectrum alone: masses a factor of four apart, and no polynomial.
    Splitting first() const;
    /// Those that differ from it in one thing.
    std::vector<Splitting> around(const Splitting& splitting) const;
    QuarkConfig quark(const Splitting& splitting) const;

private:
    /// Masses lie on a ladder, each rung at half the distance from the quark of the one before.
    double kappa_at(int rung) const;
    int rung_of(double kappa) const;
    std::set<int> rungs_of(const Splitting& splitting) const;
    Splitting at_rungs(Splitting splitting, const std::set<int>& rungs) const;
    /// The filter that stands for this κ.
    FilterConfig filter_at(double kappa, bool twists) const;
    void vary_masses(const Splitting& splitting, std::vector<Splitting>& found) const;
    void vary_orders(const Splitting& splitting, std::vector<Splitting>& found) const;

    QuarkConfig given_;
    TermConfig fresh_;
    int last_rung_;
    std::function<double(double)> highest_;
};

/// To two significant digits.
double rounded_roughly(double value);

}  // namespace pfhmc
