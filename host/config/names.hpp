// The names of choices, as configs and the command line spell them.
#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <span>
#include <string>
#include <string_view>

#include "integrators/schedule.hpp"
#include "kernels/types.hpp"
#include "solvers/settings.hpp"

namespace pfhmc {

std::string scheme_name(Scheme scheme);
std::string method_name(SolverMethod method);
std::string backend_name(Backend backend);

/// Takes any letter case. Throws InputError.
Backend parse_backend(std::string_view name);

namespace config_names {

template <std::size_t Size>
using Names = std::array<std::string_view, Size>;

// Each list is in the order of its enumeration.
inline constexpr Names<3> schemes{"leapfrog", "2mn", "force-gradient"};
inline constexpr Names<4> methods{"auto", "cg", "bicgstab", "multigrid"};
inline constexpr Names<3> solver_precisions{"mixed", "double", "half"};
inline constexpr Names<3> backends{"auto", "cuda", "cpu"};
inline constexpr Names<3> time_boundaries{"antiperiodic", "periodic", "open"};
inline constexpr Names<2> clover_forms{"standard", "exponential"};
inline constexpr Names<3> gauge_actions{"wilson", "symanzik", "iwasaki"};
inline constexpr std::array c1_of_gauge_actions{0.0, -1.0 / 12, -0.331};
inline constexpr Names<2> starts{"cold", "hot"};
/// These stand for Objective::Bytes and Objective::NMat.
inline constexpr Names<2> objectives{"seconds", "n_mat"};
inline constexpr Names<3> written_formats{"ildg", "nersc", "openqcd"};

inline bool is_named_c1(double c1) {
    return std::ranges::count(c1_of_gauge_actions, c1) > 0;
}

template <class Enum, std::size_t Size>
std::string name_of(Enum value, const Names<Size>& names) {
    return std::string(names.at(static_cast<std::size_t>(value)));
}

/// The position of `name`, in any letter case. Throws InputError, listing the choices.
std::size_t index_of(std::string_view name, std::span<const std::string_view> names);

/// ` Did you mean "…"?` if one of `names` is close to `word`, and otherwise empty.
std::string suggestion(std::string_view word, std::span<const std::string_view> names);

}  // namespace config_names
}  // namespace pfhmc
