// Names that earlier releases had in kernels/, whose headers reach this file through types.hpp.
// No source of ours uses them.
#pragma once

namespace pfhmc {

struct DeviceScale;
struct Half;
template <class T>
struct HaloPacker;

using StepLength = DeviceScale;
using Fixed = Half;
template <class T>
using Outlet = HaloPacker<T>;

}  // namespace pfhmc
