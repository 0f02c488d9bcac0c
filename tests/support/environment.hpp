// What the test programs are given from outside.
#pragma once

#include <filesystem>

#include "kernels/communication/communicator.hpp"

namespace pfhmc::test {

/// The processes of this test program: one, unless it was started by mpirun.
Communicator& world();

/// The folder of reference data, from PFHMC_TEST_DATA. Cases that need it are tagged [data].
std::filesystem::path data_folder();

/// A fresh folder that is removed with this object.
class ScratchFolder {
public:
    ScratchFolder();
    ScratchFolder(const ScratchFolder&) = delete;
    ScratchFolder& operator=(const ScratchFolder&) = delete;
    ~ScratchFolder();

    const std::filesystem::path& path() const { return path_; }

private:
    std::filesystem::path path_;
};

}  // namespace pfhmc::test
