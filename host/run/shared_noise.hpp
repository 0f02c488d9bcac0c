// The noise depends on the seed and the trajectory's number alone, so chains with one seed are
// correlated whatever their start. These are the places where a new chain can see another's seed.
#pragma once

#include "host/config/config.hpp"
#include "host/run/run_observer.hpp"
#include "kernels/communication/communicator.hpp"

namespace pfhmc {

/// Collective. Tells what the start file is of, and warns if its chain had this seed.
void review_start_file(const Config& config, RunObserver& observer, Communicator& world);

/// Local. Names a folder beside the config's own that has its action, its seed and some of its
/// trajectory numbers.
void review_neighbours(const Config& config, RunObserver& observer);

}  // namespace pfhmc
