// The choices of another run, as the start of a tuning.
#pragma once

#include "host/config/config.hpp"
#include "kernels/communication/communicator.hpp"

namespace pfhmc {

/// Collective. `given`, with its open settings as the run of hmc.tune.from has them. The steps are
/// scaled to the volume and the length, and filters that are lighter than their quark are left out.
/// Throws InputError if that run cannot be read, or has other kinds of quarks.
Config with_inherited_choices(const Config& given, Communicator& world);

}  // namespace pfhmc
