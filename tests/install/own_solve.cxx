// A program as written for release 0.1.0: solves K x = b by CG and through an Inverter, with a bare
// κ, and fails unless both solutions are right.
#include <cstdio>

#include "kernels/dirac.hpp"
#include "kernels/gauge_field.hpp"
#include "solvers/inverter.hpp"

int main() {
    using namespace pfhmc;
    const double kappa = 0.12;
    const auto world = Communicator::single();
    LatticeOptions options;
    options.extents = {4, 4, 4, 4};
    options.backend = Backend::Cpu;
    Lattice lattice(options, *world);
    GaugeField links(lattice);
    links.set_hot({1, 0, NoiseStream::hot_start});
    Dirac dirac(lattice);
    dirac.use(links);
    Workspace workspace(dirac);

    const Spinor b = point_source(lattice, 0);
    Spinor by_cg(lattice);
    solve_cg(workspace, {kappa, 1e-10}, b, by_cg);
    Spinor by_inverter = Inverter(workspace, kappa, SolverSettings{}).invert_k(b, 1e-10);

    for (Spinor* x : {&by_cg, &by_inverter}) {
        dirac.apply_k(*x, *x, kappa);
        combine(*x, -1, b, 1, *x);
        const double residual2 = norm2(*x);
        std::printf("|K x - b|^2 = %g\n", residual2);
        if (!(residual2 < 1.01e-20)) return 1;
    }
}
