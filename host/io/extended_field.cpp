#include "host/io/extended_field.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <numeric>

#include "kernels/errors.hpp"
#include "kernels/layout/decomposition.hpp"

namespace pfhmc {
namespace {

/// All of a small lattice. It passes each slice on to the rank's share of a larger one.
class RepeatingStore final : public LinkStore {
public:
    RepeatingStore(const Extents& small, LinkStore& large) : large_(large), owned_{small, {}} {
        for (int axis = 0; axis < 4; ++axis) {
            owned_.coordinates[axis].resize(small[axis]);
            std::iota(owned_.coordinates[axis].begin(), owned_.coordinates[axis].end(), 0);
        }
    }

    const OwnedSites& owned() const override { return owned_; }
    bool is_open() const override { return large_.is_open(); }
    void get_slice(std::size_t, std::span<double>) override {
        throw std::logic_error("a repeated field is only written");
    }
    /// Copies have the averages of the original. All ranks read the same, and so get here together.
    LinkAverages averages() override { return large_.averages(); }

    void set_slice(std::size_t slice, std::span<const double> links) override {
        const Extents& small = owned_.lattice;
        const auto& [xs, ys, zs, ts] = large_.owned().coordinates;
        std::vector<double> repeated;
        for (const int z : zs) {
            for (const int y : ys) {
                for (const int x : xs) {
                    const std::size_t site =
                        (z % small[2] * small[1] + y % small[1]) * small[0] + x % small[0];
                    const auto own = links.subspan(site * reals_per_site, reals_per_site);
                    repeated.insert(repeated.end(), own.begin(), own.end());
                }
            }
        }
        for (std::size_t k = 0; k < ts.size(); ++k) {
            if (ts[k] % small[3] == static_cast<int>(slice)) large_.set_slice(k, repeated);
        }
    }

private:
    LinkStore& large_;
    OwnedSites owned_;
};

}  // namespace

void check_extension(const GaugeFileInfo& file, const Extents& lattice, bool is_open) {
    for (int axis = 0; axis < 4; ++axis) {
        if (lattice[axis] % file.lattice[axis] == 0) continue;
        throw InputError(fmt::format(
            "its lattice, {}, cannot be extended to {}: {} does not divide {}",
            to_string(file.lattice), to_string(lattice), file.lattice[axis], lattice[axis]));
    }
    if (is_open && file.lattice[3] != lattice[3]) {
        throw InputError(fmt::format(
            "with open boundaries a field is extended in space alone, but it has {} time slices "
            "and the lattice {}",
            file.lattice[3], lattice[3]));
    }
}

void read_extended_field(const std::filesystem::path& path, LinkStore& links, Communicator& world) {
    const GaugeFileInfo file = inspect_gauge_file(path, std::nullopt, world);
    check_extension(file, links.owned().lattice, links.is_open());
    RepeatingStore store(file.lattice, links);
    read_gauge_file(path, store, *Communicator::single(), {.may_cut_open = true});
}

}  // namespace pfhmc
