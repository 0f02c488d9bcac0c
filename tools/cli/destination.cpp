#include "kernels/errors.hpp"
#include "tools/cli/commands.hpp"

namespace pfhmc {

void check_destination(const std::filesystem::path& path, bool force) {
    namespace fs = std::filesystem;
    std::error_code ignored;
    const fs::path folder = fs::absolute(path).parent_path();
    if (!fs::is_directory(folder, ignored)) {
        throw InputError("cannot write " + path.string() + ": its folder does not exist");
    }
    const fs::file_status status = fs::status(path, ignored);
    if (!fs::exists(status)) return;
    if (!fs::is_regular_file(status)) throw InputError(path.string() + " is not a regular file");
    if (!force) throw InputError(path.string() + " exists; --force replaces it");
}

}  // namespace pfhmc
