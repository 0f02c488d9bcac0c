// Whole files: other codes' fields, round trips, and the bytes that we write.
#include <fmt/format.h>

#include <algorithm>
#include <nlohmann/json.hpp>

#include "host/io/lime.hpp"
#include "host/io/openqcd_order.hpp"
#include "tests/host/io/fixtures.hpp"
#include "tests/support/catch.hpp"

using namespace pfhmc;
using namespace pfhmc::test;

namespace {

std::string peer_bytes(const std::string& name) {
    return read_text_file(data_folder() / name, 1 << 30);
}

Field peer_field(const std::string& name, const Extents& lattice) {
    const ScratchFile file;
    file.set_bytes(peer_bytes(name));
    Field field(lattice);
    REQUIRE(file.read(field).empty());
    return field;
}

/// Found by searching, not by our reader.
std::string payload(const std::string& bytes, std::size_t length) {
    if (bytes.starts_with("BEGIN_HEADER")) return bytes.substr(bytes.find("END_HEADER\n") + 11);
    return bytes.substr(bytes.find("ildg-binary-data") + 128, length);
}

bool contains(const std::string& bytes, const std::string& text) {
    return bytes.find(text) != std::string::npos;
}

/// A NERSC file made word by word from the format's definition.
std::string nersc_file(const Field& field, int rows, bool single, bool big_endian) {
    std::string data;
    std::uint32_t sum = 0;
    for (std::size_t i = 0; i < field.reals.size(); ++i) {
        if (static_cast<int>(i % 18) >= 6 * rows) continue;
        const double value = field.reals[i];
        const std::uint64_t bits = single ? std::bit_cast<std::uint32_t>(static_cast<float>(value))
                                          : std::bit_cast<std::uint64_t>(value);
        sum += static_cast<std::uint32_t>(bits + (bits >> 32));
        const int size = single ? 4 : 8;
        for (int k = 0; k < size; ++k) {
            data += static_cast<char>(bits >> 8 * (big_endian ? size - 1 - k : k));
        }
    }
    return fmt::format(
        "BEGIN_HEADER\r\nSCIDAC_CHECKSUMA = 0\nNOTE = a=b\nDATATYPE=4D_SU3_GAUGE{}\n"
        "DIMENSION_1 = 4\nDIMENSION_2 = 4\nDIMENSION_3 = 4\nDIMENSION_4 = 4\nCHECKSUM = {:10x}\n"
        "PLAQUETTE  = {:.6e}\nFLOATING_POINT = IEEE{}{}\nEND_HEADER\n{}",
        rows == 3 ? "_3x3" : "", sum, field.averages().plaquette, single ? 32 : 64,
        big_endian ? "BIG" : "LITTLE", data);
}

}  // namespace

TEST_CASE("other codes' files give their listed values, on one rank and on many", "[data]") {
    for (const char* folder : {"peers", "public"}) {
        const auto files = nlohmann::json::parse(peer_bytes(std::string(folder) + "/values.json"));
        REQUIRE(files.at("files").size() >= 10);
        for (const auto& item : files.at("files").items()) {
            INFO(item.key());
            const auto& listed = item.value();
            const auto path = data_folder() / folder / item.key();
            const auto lattice = listed.at("lattice").get<Extents>();
            auto format = listed.at("format").get<std::string>();
            const bool bare = format == "LIME without metadata";
            for (char& letter : format) letter = static_cast<char>(std::tolower(letter));

            const GaugeFileInfo info = inspect_gauge_file(
                path, bare ? std::optional(lattice) : std::nullopt, *Communicator::single());
            CHECK(info.lattice == lattice);
            CHECK(format_name(info.format) == (bare ? "ildg" : format));
            CHECK((info.precision == Precision::Single ? 32 : 64) == listed.at("precision"));
            CHECK(info.checkpoint.empty());

            const Field field = peer_field(path.string(), lattice);
            const LinkAverages averages = field.averages();
            CHECK_THAT(averages.plaquette, WithinAbs(listed.at("plaquette"), 1e-12));
            CHECK_THAT(averages.link_trace, WithinAbs(listed.at("link_trace"), 1e-12));

            const ScratchFile file;
            std::filesystem::create_symlink(std::filesystem::absolute(path), file.path());
            Field in_pieces(lattice);
            CHECK(file.read(in_pieces, {{2, 1, 2, 2}}).empty());
            CHECK((in_pieces.reals == field.reals));
        }
    }
}

TEST_CASE("our payloads and checksums are those that the peers wrote", "[data]") {
    const Extents lattice{4, 4, 4, 8};
    const Field field = peer_field("peers/tmlqcd_64.ildg", lattice);
    const auto check = [&](const char* name, GaugeFormat format, Precision precision) {
        INFO(name);
        const std::size_t length = volume(lattice) * (precision == Precision::Double ? 576 : 288);
        std::string ours = bytes_of(field, options_for(format, precision));
        CHECK((payload(ours, length) == payload(peer_bytes(name), length)));
        return ours;
    };
    check("peers/tmlqcd_32.ildg", GaugeFormat::Ildg, Precision::Single);
    check("peers/grid_3x3_32.nersc", GaugeFormat::Nersc, Precision::Single);
    CHECK(contains(check("peers/grid_64.ildg", GaugeFormat::Ildg, Precision::Double),
                   "<suma>36a3f0f9</suma><sumb>434c7616</sumb>"));
    CHECK(contains(check("peers/grid_3x3_64.nersc", GaugeFormat::Nersc, Precision::Double),
                   "\nPLAQUETTE = 0.554078647530\n"));

    const std::string theirs = peer_bytes("peers/openqcd.cnfg");
    const std::string ours =
        bytes_of(peer_field("peers/openqcd.cnfg", lattice), options_for(GaugeFormat::OpenQcd));
    CHECK(ours.substr(0, 16) == theirs.substr(0, 16));
    CHECK((ours.substr(24) == theirs.substr(24)));
    const auto plaquette = [](const std::string& bytes) {
        return std::bit_cast<double>(io::load_word<std::uint64_t>(&bytes[16], std::endian::little));
    };
    CHECK_THAT(plaquette(ours), WithinRel(plaquette(theirs), 3e-14));
}

TEST_CASE("damage to the peers' files is found by each format's own checks", "[data]") {
    for (const char* name : {"lat.sample.l4444", "lat.sample.l4444.scidac", "t_nersc.cfg"}) {
        std::string bytes = peer_bytes(std::string("public/") + name);
        bytes[bytes.size() / 2] ^= 1;
        CHECK_THAT(outcome_of_reading(bytes), ContainsSubstring("damaged: the checksum"));
    }
    const auto altered = [](const char* name, const char* from, const char* to) {
        return outcome_of_reading(replaced(peer_bytes(name), from, to), {4, 4, 4, 8});
    };
    CHECK_THAT(altered("peers/tmlqcd_64.ildg", "0.554078647530", "0.554078647630"),
               ContainsSubstring("header states 0.55407864763"));
    CHECK_THAT(altered("peers/grid_64.ildg", "<plaquette>0.554079", "<plaquette>0.554081"),
               ContainsSubstring("the plaquette of its links is 0.554078647530"));
    CHECK_THAT(altered("peers/grid_64.ildg", "<link_trace>0.00059176", "<link_trace>0.00059179"),
               ContainsSubstring("the link trace of its links"));
    CHECK_THAT(altered("peers/grid_64.ildg", "<dims>4", "<dims>8"),
               ContainsSubstring("disagree on the lattice"));
    CHECK_THAT(altered("peers/grid_64.scidac", "<volfmt>0", "<volfmt>1"),
               ContainsSubstring("split over several files"));
}

TEST_CASE("the unit field has the known SciDAC checksum") {
    CHECK(
        contains(bytes_of(unit_field(smallest), {}), "<suma>35b49a1b</suma><sumb>b49a1b35</sumb>"));
}

TEST_CASE("our headers have what tmLQCD and Grid insist on") {
    const ScratchFile file;
    Field field = unit_field(smallest);
    REQUIRE(file.write(field, {}).empty());
    std::string types;
    for (const auto& record : io::list_lime_records(File(file.path(), File::Mode::Read))) {
        types += record.type + (record.ends_message ? "." : " ");
    }
    CHECK(types == "ildg-format ildg-binary-data ildg-data-lfn scidac-checksum.");
    CHECK(contains(file.bytes(), "<field>su3gauge</field>"));

    WriteOptions options = options_for(GaugeFormat::Nersc);
    options.trajectory = 42;
    CHECK(contains(bytes_of(field, options), "\nSEQUENCE_NUMBER = 42\n"));
}

TEST_CASE("any split writes the same bytes and reads back the field to the bit") {
    const auto format = GENERATE(GaugeFormat::Ildg, GaugeFormat::Nersc, GaugeFormat::OpenQcd);
    const std::vector<std::pair<Extents, Split>> cases{
        {{4, 4, 4, 4}, {{2, 2, 2, 2}}},
        {{12, 4, 4, 4}, {{3, 1, 1, 1}, {2, 1, 1, 1}}},
        {{4, 8, 6, 4}, {{1, 2, 3, 1}, {1, 2, 1, 1}}},
        {{4, 4, 8, 6}, {{1, 1, 2, 3}, {1, 1, 2, 1}}},
        {{6, 4, 4, 8}, {{1, 1, 1, 2}, {1, 1, 1, 2}}},
    };
    for (const auto& [lattice, split] : cases) {
        INFO(format_name(format) << " on " << split.size() << " ranks");
        Field field = random_field(lattice, 1);
        const WriteOptions options =
            format == GaugeFormat::Ildg ? checkpoint_options("state") : options_for(format);
        const ScratchFile file;
        REQUIRE(file.write(field, options, split).empty());
        CHECK((file.bytes() == bytes_of(field, options)));
        Field copy(lattice);
        REQUIRE(file.read(copy, split).empty());
        CHECK((copy.reals == field.reals));
    }
}

TEST_CASE("a 32-bit file holds the rounded field") {
    const auto format = GENERATE(GaugeFormat::Ildg, GaugeFormat::Nersc);
    Field field = random_field(smallest, 2);
    const ScratchFile file;
    REQUIRE(file.write(field, options_for(format, Precision::Single), {{2, 1, 1, 1}}).empty());
    Field copy(smallest);
    REQUIRE(file.read(copy).empty());
    for (double& value : field.reals) value = static_cast<float>(value);
    CHECK((copy.reals == field.reals));
}

TEST_CASE("an openQCD file lists the odd sites' eight links, on unequal extents") {
    const Field field = random_field({4, 6, 8, 10}, 3);
    std::string expected;
    const auto add = [&](std::uint64_t bits, int bytes) {
        for (int k = 0; k < bytes; ++k) expected += static_cast<char>(bits >> 8 * k);
    };
    for (const int extent : {10, 4, 6, 8}) add(extent, 4);
    add(std::bit_cast<std::uint64_t>(3 * field.averages().plaquette), 8);
    for (int i = 0; i < volume(field.lattice); ++i) {
        const Extents x{i / 48 % 4, i / 8 % 6, i % 8, i / 192};
        if ((x[0] + x[1] + x[2] + x[3]) % 2 == 0) continue;
        for (const int mu : {3, 0, 1, 2}) {
            for (const double* link :
                 {field.link(x, mu), field.link(field.shifted(x, mu, -1), mu)}) {
                for (int k = 0; k < 18; ++k) add(std::bit_cast<std::uint64_t>(link[k]), 8);
            }
        }
    }
    CHECK((bytes_of(field, options_for(GaugeFormat::OpenQcd)) == expected));
}

TEST_CASE("NERSC files are read with two or three rows, in both precisions and byte orders") {
    const int rows = GENERATE(2, 3);
    const bool single = GENERATE(false, true);
    const bool big_endian = GENERATE(false, true);
    const Field field = random_field(smallest, 4);
    std::string bytes = nersc_file(field, rows, single, big_endian);
    // Other codes' ways to say the same.
    if (rows == 2 && !big_endian) bytes = replaced(bytes, "LITTLE", "");
    if (rows == 2 && big_endian && single) bytes = replaced(bytes, "FLOATING_POINT", "UNKNOWN");

    const ScratchFile file;
    file.set_bytes(bytes);
    Field copy(smallest);
    REQUIRE(file.read(copy, {{1, 2, 1, 1}}).empty());
    double largest = 0;
    for (std::size_t i = 0; i < copy.reals.size(); ++i) {
        largest = std::max(largest, std::abs(copy.reals[i] - field.reals[i]));
    }
    CHECK(largest < (single ? 2e-7 : 2e-15));
}

TEST_CASE("a bare LIME payload takes its extents from the caller") {
    const auto precision = GENERATE(Precision::Single, Precision::Double);
    const std::string whole =
        bytes_of(random_field(smallest, 5), options_for(GaugeFormat::Ildg, precision));
    const std::string links = payload(whole, precision == Precision::Single ? 73728 : 147456);
    const ScratchFile file;
    file.set_bytes(io::lime_record("ildg-binary-data", links, io::LimePlace::Only));
    CHECK_THAT(file.inspect(), ContainsSubstring("does not state its extents"));
    CHECK_THAT(file.inspect(Extents{4, 4, 4, 6}), ContainsSubstring("a 4x4x4x6 lattice"));
    CHECK(inspect_gauge_file(file.path(), smallest, *Communicator::single()).precision ==
          precision);
    CHECK(outcome_of_reading(file.bytes()).empty());
}

TEST_CASE("a rank's records on 128^3 x 256 lie in few runs, at offsets beyond 2^32") {
    const Extents lattice{128, 128, 128, 256};
    const OwnedSites owned = Split{{1, 1, 4, 4}, {1, 1, 2, 1}}.owned(lattice, 15);
    const auto runs = io::SliceLayout::natural(1000, {}, owned).runs(255);
    REQUIRE(runs.size() == 2);
    CHECK(runs[1].first_record == 128ULL * 128 * (128 * 255 + 112));
    CHECK(runs[1].file_offset + runs[1].bytes == 1000 + 309'237'645'312);

    const OwnedSites slab = Split{{4, 1, 1, 4}}.owned(lattice, 15);
    const auto odd_runs = io::OpenQcdPacker::layout(24, slab).runs(255);
    REQUIRE(odd_runs.size() == 1);
    CHECK(odd_runs[0].file_offset + odd_runs[0].bytes == 24 + 309'237'645'312);
}

TEST_CASE("a LIME payload longer than 2^32 bytes is inspected without being read") {
    const ScratchFile scratch;
    const Extents lattice{64, 64, 64, 32};
    const std::uint64_t length = volume(lattice) * 576;
    File file(scratch.path(), File::Mode::Create);
    file.write_text_at(0, io::lime_header("ildg-binary-data", length, io::LimePlace::First));
    file.write_text_at(144 + length, io::lime_record("ildg-data-lfn", "far", io::LimePlace::Last));
    CHECK(file.read_text_at(288 + length, 3) == "far");
    CHECK(scratch.inspect(lattice).empty());
}
