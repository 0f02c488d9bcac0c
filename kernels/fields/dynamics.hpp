// Momenta and forces, and the kicks and drifts of molecular dynamics.
#pragma once

#include "kernels/actions.hpp"
#include "kernels/fields/gauge_field.hpp"

namespace pfhmc {

/// Eight real numbers on each link.
class AlgebraField {
public:
    /// From the pool, with undefined content. Only forces may be in single precision.
    explicit AlgebraField(Lattice& lattice, Precision precision = Precision::Double);

    Lattice& lattice() const { return *lattice_; }
    Precision precision() const { return precision_; }
    /// Throws unless the field has this precision.
    void* data(Precision expected) const;

private:
    Lattice* lattice_;
    Precision precision_;
    Buffer buffer_;
};

/// With density exp(−½ Σ p²).
AlgebraField gaussian_momenta(Lattice& lattice, const NoiseStream& stream);
/// Σ a^c b^c over all links.
double dot(const AlgebraField& a, const AlgebraField& b);

struct ForceSize {
    double sum = 0;  ///< Σ |F| over links and kicks
    double largest = 0;
};

/// Gathers |F| on the device, over any number of kicks.
class ForceStatistics {
public:
    explicit ForceStatistics(Lattice& lattice);

    /// Over all ranks, since the last call.
    ForceSize take();
    ExactSum* sum() const;
    std::int64_t* largest() const;

private:
    Lattice* lattice_;
    Buffer sum_;  ///< and the largest behind it, so that one copy takes both
};

/// p ← keep · p − size · F. With keep = 0 the old content of p does not matter.
struct KickTarget {
    AlgebraField& momenta;
    double size;
    double keep = 1;
    ForceStatistics* statistics = nullptr;
};

/// U ← exp(i step P) U, exact to rounding while the eigenvalues of P are at most `bound` in size.
/// Thermal momenta have |p|²/2 > 380 before they reach the default.
struct DriftStep {
    double step;
    double bound = 16;
};

/// How many gauge fields the gauge force holds at once.
inline int gauge_fields_of_force(const GaugeAction& action) {
    return action.c1 != 0 ? 2 : 0;
}

void kick(const KickTarget& target, const AlgebraField& force);
/// With rectangles on many ranks, the lattice needs halos of depth 2.
double gauge_action(const GaugeField& links, const GaugeAction& action);
void gauge_kick(const KickTarget& target, const GaugeField& links, const GaugeAction& action);
/// The same kick and then a drift, in one pass over the fields.
void gauge_kick_and_drift(const KickTarget& target, GaugeField& links, const GaugeAction& action,
                          const DriftStep& step);
/// Into another field.
void gauge_kick_and_drift(const KickTarget& target, GaugeField& moved, const GaugeField& links,
                          const GaugeAction& action, const DriftStep& step);
/// `moved` may be `links`.
void drift(GaugeField& moved, const GaugeField& links, const AlgebraField& momenta,
           const DriftStep& step);

}  // namespace pfhmc
