// Lattices for tests, on the backend that PFHMC_TEST_BACKEND names (the CPU by default).
#pragma once

#include <complex>
#include <vector>

#include "solvers/workspace.hpp"

namespace pfhmc::test {

inline constexpr CoarseShape small_blocks{{2, 2, 2, 2}, 6};

using Numbers = std::vector<std::complex<double>>;

Backend backend();
inline bool on_gpu() {
    return backend() == Backend::Cuda;
}

/// Hot links, and an operator that uses them.
struct Bench {
    explicit Bench(const Extents& extents = {4, 4, 4, 4},
                   TimeBoundary boundary = TimeBoundary::Antiperiodic,
                   const std::optional<CoarseShape>& multigrid = {});

    Spinor noise(std::uint32_t purpose) { return gaussian_spinor(lattice, {7, 1, purpose}); }

    Lattice lattice;
    GaugeField links{lattice};
    Dirac dirac{lattice};
    Workspace workspace{dirac};
};

/// In natural order, as [site][μ][row][column] and as [site][spin][colour].
Numbers download(GaugeField& links);
void upload(GaugeField& links, const Numbers& values);
/// Zero on the other parity. A second flavour follows the first.
Numbers download(const Spinor& x, int parity);
Spinor upload(Lattice& lattice, int parity, const Numbers& values);

/// |a − b| / |b|
double relative_difference(const Numbers& a, const Numbers& b);

}  // namespace pfhmc::test
