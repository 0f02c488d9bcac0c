// The members that earlier releases had in kernels/.
#include "kernels/operators/hop_pair.hpp"

namespace pfhmc {

template <class T>
HaloPacker<T> Dirac::outlet(const Operator& op, Adjoint adjoint) {
    return HopPair(*this, op, adjoint).input_packer<T>();
}

template HaloPacker<double> Dirac::outlet(const Operator&, Adjoint);
template HaloPacker<float> Dirac::outlet(const Operator&, Adjoint);
template HaloPacker<Half> Dirac::outlet(const Operator&, Adjoint);

void Dirac::pack(const Spinor& in, const Operator& op, Adjoint adjoint) {
    HopPair(*this, op, adjoint).pack_input(in);
}

}  // namespace pfhmc
