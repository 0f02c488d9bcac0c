// Many ranks in one process, each a thread.
#pragma once

#include <functional>
#include <string>
#include <vector>

#include "kernels/communication/communicator.hpp"

namespace pfhmc::test {

/// Gives each rank's outcome: empty, "input: message" for an InputError, or "run: message".
/// Ranks that fall out of step get an outcome that says so. Catch2's macros are not for threads.
std::vector<std::string> run_ranks(int size, const std::function<void(Communicator&)>& body);

}  // namespace pfhmc::test
