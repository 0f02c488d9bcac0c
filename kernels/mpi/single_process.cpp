#include "kernels/communication/communicator.hpp"
#include "kernels/errors.hpp"
#include "kernels/mpi/launcher.hpp"

namespace pfhmc {

std::unique_ptr<Communicator> Communicator::start() {
    if (launched_ranks().value_or(1) > 1) {
        throw InputError("this build has no MPI, so it runs as one process only");
    }
    return single();
}

}  // namespace pfhmc
