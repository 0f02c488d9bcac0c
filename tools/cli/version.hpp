// Defined in a file that version.cmake writes during each build.
#pragma once

namespace pfhmc {

const char* version();
/// The commit that was built, with "-dirty" if the tree had changes, or "unknown".
const char* commit();

}  // namespace pfhmc
