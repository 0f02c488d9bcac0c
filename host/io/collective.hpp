// Failures that every rank sees alike, so that all of them can recover in the same way.
#pragma once

#include <functional>
#include <string>

#include "kernels/communication/communicator.hpp"

namespace pfhmc {

/// Collective. Runs `work`, which must make no collective call itself. If it throws on any rank,
/// every rank throws the lowest such rank's message: as an InputError if it was one, else as a
/// RunError, which names a rank other than 0.
void on_every_rank(Communicator& world, const std::function<void()>& work);

/// Collective. The same, with `work` run by rank 0 alone.
void on_root(Communicator& world, const std::function<void()>& work);

/// Collective. The same, and returns rank 0's result on every rank.
std::string text_from_root(Communicator& world, const std::function<std::string()>& work);

}  // namespace pfhmc
