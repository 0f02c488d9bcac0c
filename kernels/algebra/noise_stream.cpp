#include "kernels/algebra/random.hpp"

namespace pfhmc {

double uniform_number(const NoiseStream& stream) {
    return uniform_pair(stream, 0, 0).first;
}

}  // namespace pfhmc
