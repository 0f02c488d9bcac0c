// The two kinds of failure. Any other exception counts as a RunError.
#pragma once

#include <stdexcept>

namespace pfhmc {

/// The user's input cannot be used: exit status 2.
struct InputError : std::runtime_error {
    using std::runtime_error::runtime_error;
};

/// A failure while running: exit status 1.
struct RunError : std::runtime_error {
    using std::runtime_error::runtime_error;
};

/// The numbers went wrong, and the machine is sound: other steps or other noise may succeed.
struct NumericalFailure : RunError {
    using RunError::RunError;
};

}  // namespace pfhmc
