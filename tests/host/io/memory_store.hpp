// A gauge field in plain host memory, with its own plaquette, for the tests of file formats.
#pragma once

#include <algorithm>
#include <array>
#include <cstring>
#include <numeric>
#include <vector>

#include "kernels/communication/communicator.hpp"
#include "kernels/layout/link_store.hpp"

namespace pfhmc::test {

/// The whole lattice in natural order.
struct Field {
    Extents lattice;
    std::vector<double> reals;

    explicit Field(const Extents& extents)
        : lattice(extents), reals(volume(extents) * LinkStore::reals_per_site) {}

    std::size_t index(const Extents& x) const {
        return x[0] + lattice[0] * (x[1] + lattice[1] * (x[2] + lattice[2] * x[3]));
    }
    Extents site(std::int64_t index) const {
        Extents x{};
        for (int axis = 0; axis < 4; index /= lattice[axis++]) x[axis] = index % lattice[axis];
        return x;
    }
    Extents shifted(Extents x, int mu, int step) const {
        x[mu] = (x[mu] + lattice[mu] + step) % lattice[mu];
        return x;
    }
    double* link(const Extents& x, int mu) { return &reals[18 * (4 * index(x) + mu)]; }
    const double* link(const Extents& x, int mu) const { return &reals[18 * (4 * index(x) + mu)]; }

    static void multiply(const double* a, const double* b, double* product) {
        for (int i = 0; i < 18; i += 6) {
            for (int j = 0; j < 6; j += 2) {
                double re = 0;
                double im = 0;
                for (int k = 0; k < 6; k += 2) {
                    re += a[i + k] * b[3 * k + j] - a[i + k + 1] * b[3 * k + j + 1];
                    im += a[i + k] * b[3 * k + j + 1] + a[i + k + 1] * b[3 * k + j];
                }
                product[i + j] = re;
                product[i + j + 1] = im;
            }
        }
    }

    /// Re tr(A B†) is the dot product of the entries, with A and B the two paths round a square.
    LinkAverages averages() const {
        long double plaquettes = 0;
        long double traces = 0;
        const std::int64_t sites = volume(lattice);
        for (std::int64_t i = 0; i < sites; ++i) {
            const Extents x = site(i);
            for (int mu = 0; mu < 4; ++mu) {
                const double* u = link(x, mu);
                traces += u[0] + u[8] + u[16];
                for (int nu = 0; nu < mu; ++nu) {
                    double a[18];
                    double b[18];
                    multiply(u, link(shifted(x, mu, 1), nu), a);
                    multiply(link(x, nu), link(shifted(x, nu, 1), mu), b);
                    plaquettes += std::inner_product(a, a + 18, b, 0.0);
                }
            }
        }
        return {static_cast<double>(plaquettes / (18 * sites)),
                static_cast<double>(traces / (12 * sites))};
    }
};

/// Each axis is cut into ranks × runs pieces, which are dealt out to the ranks in turn.
struct Split {
    Extents ranks{1, 1, 1, 1};
    Extents runs{1, 1, 1, 1};

    int size() const { return static_cast<int>(volume(ranks)); }

    OwnedSites owned(const Extents& lattice, int rank) const {
        OwnedSites sites{lattice, {}};
        for (int axis = 0; axis < 4; rank /= ranks[axis++]) {
            const int length = lattice[axis] / (ranks[axis] * runs[axis]);
            for (int x = 0; x < lattice[axis]; ++x) {
                if (x / length % ranks[axis] == rank % ranks[axis]) {
                    sites.coordinates[axis].push_back(x);
                }
            }
        }
        return sites;
    }
};

/// One rank's view of a Field that all ranks share.
class MemoryStore : public LinkStore {
public:
    MemoryStore(Field& field, Communicator& world, const Split& split = {})
        : field_(field), world_(world), owned_(split.owned(field.lattice, world.rank())) {}

    const OwnedSites& owned() const override { return owned_; }

    void get_slice(std::size_t slice, std::span<double> links) override {
        for_each_site(slice, [&](double* site, std::size_t offset) {
            std::copy_n(site, reals_per_site, &links[offset]);
        });
    }
    void set_slice(std::size_t slice, std::span<const double> links) override {
        for_each_site(slice, [&](double* site, std::size_t offset) {
            std::copy_n(&links[offset], reals_per_site, site);
        });
    }
    LinkAverages averages() override {
        world_.barrier();
        std::string bytes(sizeof(LinkAverages), '\0');
        if (world_.is_root()) {
            const LinkAverages averages = field_.averages();
            std::memcpy(bytes.data(), &averages, sizeof averages);
        }
        LinkAverages shared{};
        std::memcpy(&shared, world_.broadcast(bytes).data(), sizeof shared);
        return shared;
    }

private:
    template <class Visit>
    void for_each_site(std::size_t slice, const Visit& visit) {
        const auto& lists = owned_.coordinates;
        std::size_t offset = 0;
        for (const int z : lists[2]) {
            for (const int y : lists[1]) {
                for (const int x : lists[0]) {
                    visit(field_.link({x, y, z, lists[3].at(slice)}, 0), offset);
                    offset += reals_per_site;
                }
            }
        }
    }

    Field& field_;
    Communicator& world_;
    OwnedSites owned_;
};

}  // namespace pfhmc::test
