#include "kernels/cpu/hop_runner_impl.hpp"

template class pfhmc::cpu::HopRunner<pfhmc::Half>;
