// Sources on a time slice and sums over each, in double precision. Results are indexed by the
// lattice's time, and are the same to the bit on any ranks.
#pragma once

#include <vector>

#include "kernels/fields/dynamics.hpp"
#include "kernels/fields/spinor.hpp"

namespace pfhmc {

/// The part on one parity of a source that is 1 in one component of (0, 0, 0, time).
Spinor point_source_at(Lattice& lattice, int parity, int time, int component);
/// The same of a source with a random phase in every component of the slice.
Spinor wall_source(Lattice& lattice, int parity, int time, const NoiseStream& stream);

/// True for each time slice on an open boundary, where quarks vanish.
std::vector<bool> boundary_slices(const Lattice& lattice);
/// Zeroes the slices t with cleared[t].
void clear_slices(Spinor& x, const std::vector<bool>& cleared);

struct SliceDensities {
    double scalar;  ///< Σ ψ†ψ
    double vector;  ///< Σ ψ†γ_tψ
};

std::vector<SliceDensities> slice_densities(const Spinor& x);
/// The real parts of the same with y for the second ψ.
std::vector<SliceDensities> slice_densities(const Spinor& x, const Spinor& y);

/// The mean of Re tr U_p / 3 over a slice's spatial loops and, at half the weight, the loops that
/// join it to its neighbours.
std::vector<double> plaquette_slices(const GaugeField& links);

/// The mean of the energy and the sum of the charge. Both are 0 on open boundaries, where the
/// clover lacks leaves.
std::vector<CloverAverages> clover_slices(const GaugeField& links);

/// Multiplies the spatial components on the first and the last slice by a factor.
void scale_boundary(AlgebraField& field, double factor);

}  // namespace pfhmc
