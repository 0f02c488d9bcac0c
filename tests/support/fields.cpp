#include "tests/support/fields.hpp"

#include <cstdlib>

#include "host/config/names.hpp"
#include "tests/support/environment.hpp"

namespace pfhmc::test {

Backend backend() {
    const char* name = std::getenv("PFHMC_TEST_BACKEND");
    return name != nullptr ? parse_backend(name) : Backend::Cpu;
}

Bench::Bench(const Extents& extents, TimeBoundary boundary,
             const std::optional<CoarseShape>& multigrid)
    : lattice({extents, boundary, backend(), std::nullopt, {.multigrid = multigrid}}, world()) {
    links.set_hot({3, 0, NoiseStream::hot_start});
    dirac.use(links);
}

Numbers download(GaugeField& links) {
    const std::size_t slice = 36 * links.owned().sites_per_slice();
    Numbers values(slice * links.owned().slices());
    for (std::size_t t = 0; t < links.owned().slices(); ++t) {
        links.get_slice(t, {reinterpret_cast<double*>(&values[t * slice]), 2 * slice});
    }
    return values;
}

void upload(GaugeField& links, const Numbers& values) {
    const std::size_t slice = 36 * links.owned().sites_per_slice();
    for (std::size_t t = 0; t < links.owned().slices(); ++t) {
        links.set_slice(t, {reinterpret_cast<const double*>(&values[t * slice]), 2 * slice});
    }
}

Numbers download(const Spinor& x, int parity) {
    if (x.flavours() == 2) {
        Numbers both = download(x.flavour(0), parity);
        const Numbers second = download(x.flavour(1), parity);
        both.insert(both.end(), second.begin(), second.end());
        return both;
    }
    Numbers values(12 * static_cast<std::size_t>(x.lattice().sites()));
    export_spinor(copy_of(x), parity, values);
    return values;
}

Spinor upload(Lattice& lattice, int parity, const Numbers& values) {
    Spinor x(lattice);
    import_spinor(x, parity, values);
    return x;
}

double relative_difference(const Numbers& a, const Numbers& b) {
    double difference = 0;
    double size = 0;
    for (std::size_t k = 0; k < b.size(); ++k) {
        difference += std::norm(a.at(k) - b[k]);
        size += std::norm(b[k]);
    }
    return std::sqrt(difference / size);
}

}  // namespace pfhmc::test
