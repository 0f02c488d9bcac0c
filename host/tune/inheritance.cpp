#include "host/tune/inheritance.hpp"

#include <algorithm>

#include "host/config/choices.hpp"
#include "host/folder/chosen_config.hpp"
#include "host/io/collective.hpp"
#include "kernels/errors.hpp"
#include "kernels/layout/decomposition.hpp"

namespace pfhmc {
namespace {

Config read_predecessor(const std::filesystem::path& path, Communicator& world) {
    try {
        const std::string text =
            text_from_root(world, [&] { return resolved_config(read_chosen_config(path)); });
        return parse_config(text, path);
    } catch (const InputError& error) {
        throw InputError(std::string("hmc.tune.from: ") + error.what());
    }
}

}  // namespace

Config with_inherited_choices(const Config& given, Communicator& world) {
    if (!given.hmc.tune || given.hmc.tune->from.empty()) return given;
    Config other = read_predecessor(given.hmc.tune->from, world);
    if (!std::ranges::equal(other.quarks, given.quarks, {}, &QuarkConfig::is_rational,
                            &QuarkConfig::is_rational)) {
        throw InputError("hmc.tune.from: " + given.hmc.tune->from.string() +
                         " does not have the same kinds of quarks in the same order");
    }
    scale_steps(other, static_cast<double>(volume(given.lattice)) /
                           static_cast<double>(volume(other.lattice)));
    if (!given.hmc.has_open_length) set_length(other, given.hmc.length);
    for (std::size_t q = 0; q < given.quarks.size(); ++q) {
        const Operator own = given.quarks[q].op(given.dirac);
        std::erase_if(other.quarks[q].filters, [&](const FilterConfig& filter) {
            return filter.kappa >= own.kappa || (filter.is_twist() && filter.rho <= own.rho);
        });
    }
    return with_choices(given, other);
}

}  // namespace pfhmc
