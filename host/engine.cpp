#include "host/engine.hpp"

#include "host/action/term_plan.hpp"
#include "host/io/extended_field.hpp"

namespace pfhmc {

Engine::Engine(const Config& config, Communicator& world)
    : lattice({config.lattice, config.time_boundary, config.machine.backend, config.machine.grid,
               fields_needed(config)},
              world) {}

void Engine::start(const HmcConfig& hmc) {
    if (hmc.start == StartKind::Cold) return links.set_cold();
    if (hmc.start == StartKind::Hot) return links.set_hot({hmc.seed, 0, NoiseStream::hot_start});
    try {
        if (hmc.extends_start) {
            read_extended_field(hmc.start_file, links, lattice.world());
        } else {
            read_gauge_file(hmc.start_file, links, lattice.world(), {.may_cut_open = true});
        }
    } catch (const InputError& error) {
        throw InputError(std::string("hmc.start.file: ") + error.what());
    }
    links.reunitarize();
}

void inspect_start_file(const Config& config, Communicator& world) {
    if (config.hmc.start != StartKind::File) return;
    try {
        const bool is_open = config.time_boundary == TimeBoundary::Open;
        const GaugeFileInfo file =
            inspect_gauge_file(config.hmc.start_file, config.start_lattice(), world);
        check_extension(file, config.lattice, is_open);
        check_boundary(file.open, is_open, {.may_cut_open = true});
    } catch (const InputError& error) {
        throw InputError(std::string("hmc.start.file: ") + error.what());
    }
}

}  // namespace pfhmc
