// The values and members of those keys that are no plain number, name or flag.
#pragma once

#include "host/config/values.hpp"

namespace pfhmc::special_values {

/// The version of the format, which is the same in all that we write.
Member version();
/// "cold", "hot" or {"file": PATH, "extend": FLAG}, for HmcConfig's members of the start.
Member start();
Values starts();
/// A number, or "auto".
Member length();
Values lengths();
/// A flag, or a list of quarks.
Member mesons();
Values valence_quarks();
/// The three flags that are open where a quark has no `filters`.
Member open_filters();
Values ensemble_names();
/// The time slices of the config's lattice.
Values times();
/// A count of noise vectors, or a flag for the usual count.
Values sources_or_flag();

}  // namespace pfhmc::special_values
