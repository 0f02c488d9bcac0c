// Noise for a field that is not known as a trajectory of some seed. Streams of other codes have the
// same numbers and often the same names, so only their links tell them apart.
#pragma once

#include <cstdint>

#include "kernels/communication/communicator.hpp"
#include "kernels/layout/link_store.hpp"

namespace pfhmc {

/// Collective. What stands for the trajectory in a NoiseStream: a hash of the field's number and
/// links, above every trajectory of a chain. It is the same on any ranks and backend, and for the
/// field in any format.
std::int64_t noise_key(LinkStore& links, std::int64_t number, Communicator& world);

}  // namespace pfhmc
