// The defaults that follow from other keys, and the rules between keys. The rows of keys.cpp name
// these functions. A check gets its key's entry once that has been read, and throws InputError.
#pragma once

#include "host/config/document.hpp"
#include "host/config/place.hpp"

namespace pfhmc::config_rules {

/// A term starts from the keys of `hmc` and `solver`.
void start_term(const Place& place);
void start_gauge(const Place& place);
void start_quark(const Place& place);
void start_measure(const Place& place);

using Check = void(const ConfigEntry& entry, const Place& place);
Check check_lattice, check_boundary_coefficient, check_gauge, check_stout, check_dirac;
Check check_ellipse, check_quark, check_steps, check_totals;
Check check_hmc, check_solver, check_block, check_vectors, check_grid, check_output, check_measure;

}  // namespace pfhmc::config_rules
