// Names that earlier releases had in kernels/, whose headers reach this file through types.hpp.
// No source of ours uses them.
#pragma once

#include <tuple>

namespace pfhmc {

struct DeviceScale;
struct Half;
template <class T>
struct HaloPacker;

using StepLength = DeviceScale;
using Fixed = Half;
template <class T>
using Outlet = HaloPacker<T>;

// A structured binding of an Operator has the four members of release 0.2.
struct DiracAction;
struct Operator;

template <std::size_t Index, class Op,
          class = std::enable_if_t<std::is_same_v<std::decay_t<Op>, Operator>>>
auto&& get(Op&& op) {
    auto& member = std::get<Index>(std::tie(op.kappa, op.site_kappa, op.action, op.twist));
    if constexpr (std::is_lvalue_reference_v<Op>) {
        return member;
    } else {
        return std::move(member);
    }
}

}  // namespace pfhmc

template <>
struct std::tuple_size<pfhmc::Operator> : std::integral_constant<std::size_t, 4> {};
template <std::size_t Index>
struct std::tuple_element<Index, pfhmc::Operator>
    : std::conditional<Index == 2, pfhmc::DiracAction, double> {};
