// What a file says beside its links: its label, its boundary and its rows.
#include "host/io/label_record.hpp"
#include "host/io/lime.hpp"
#include "tests/host/io/fixtures.hpp"
#include "tests/support/catch.hpp"

namespace pfhmc::test {
namespace {

struct OpenStore final : MemoryStore {
    using MemoryStore::MemoryStore;
    bool is_open() const override { return true; }
};

WriteOptions labelled(GaugeFormat format) {
    WriteOptions options = options_for(format);
    options.trajectory = 20;
    options.label = {"β <a> \"b\" END_HEADER = /cfg_7", R"({"gauge":{"beta":5.6}})", true,
                     18446744073709551615U};
    return options;
}

GaugeFileInfo info_in(const ScratchFile& file, const ReadOptions& options = {}) {
    GaugeFileInfo info{};
    Field field(smallest);
    REQUIRE(common_outcome(1, [&](Communicator& world) {
                MemoryStore store(field, world);
                info = read_gauge_file(file.path(), store, world, options);
            }).empty());
    return info;
}

std::string logical_name_in(const std::string& bytes) {
    const std::size_t start = bytes.find("lfn://");
    return bytes.substr(start, bytes.find('-', start) + 17 - start);
}

TEST_CASE("a label comes back as it was, and its text stays text") {
    const WriteOptions options = labelled(GENERATE(GaugeFormat::Ildg, GaugeFormat::Nersc));
    const ScratchFile file;
    Field field = random_field(smallest, 1);
    REQUIRE(file.write(field, options, {{1, 1, 1, 2}}).empty());
    CHECK(info_in(file).label == options.label);
    CHECK(info_in(file).trajectory == 20);
    const std::string bytes = file.bytes();
    CHECK(bytes.find("END_HEADER") == bytes.rfind("END_HEADER"));

    for (const auto& [text, cause] :
         {std::pair{"\"version\":2", "newer"}, {"\"version\"?1", "damaged"}}) {
        file.set_bytes(replaced(bytes, "\"version\":1", text));
        const GaugeFileInfo info = info_in(file);
        CHECK_THAT(info.warnings.at(0), ContainsSubstring(cause));
        CHECK((info.trajectory == 20 && info.label.action.empty()));
    }
}

TEST_CASE("no two fields share a logical file name") {
    WriteOptions options;
    options.trajectory = 20;
    options.label.ensemble = "H101 r0";
    const std::string name = logical_name_in(bytes_of(random_field(smallest, 1), options));
    CHECK(name.starts_with("lfn://pfhmc/H101%20r0/cfg_000020-"));
    CHECK(name != logical_name_in(bytes_of(random_field(smallest, 2), options)));
}

TEST_CASE("the same field without a label is the same content, and is kept") {
    WriteOptions options = labelled(GENERATE(GaugeFormat::Ildg, GaugeFormat::Nersc));
    Field field = random_field(smallest, 1);
    WriteOptions bare = options;
    bare.label = {};
    std::string old = bytes_of(field, bare);
    if (options.format == GaugeFormat::Ildg) {  // as release 0.1 named it
        const auto record = [](const std::string& name) {
            return io::lime_record("ildg-data-lfn", name, io::LimePlace::Middle);
        };
        old = replaced(old, record(logical_name_in(old)), record("lfn://pfhmc/cfg_000020"));
    }
    const ScratchFile file;
    file.set_bytes(old);
    CHECK(info_in(file).trajectory == 20);
    CHECK(info_in(file).label == FieldLabel{});
    CHECK(file.write(field, options, {{1, 1, 1, 2}}).empty());
    CHECK((file.bytes() == old));

    old[old.size() / 2] ^= 1;
    file.set_bytes(old);
    CHECK_THAT(file.write(field, options), ContainsSubstring("other content"));
    file.set_bytes(bytes_of(field, options));
    options.label.action = R"({"gauge":{"beta":5.7}})";
    CHECK_THAT(file.write(field, options), ContainsSubstring("other content"));
}

TEST_CASE("an openQCD file has its number in its name") {
    CHECK(io::number_in_name("cfg_000020.openqcd") == 20);
    CHECK(io::number_in_name("H101r000n1004") == 1004);
    for (const char* name : {"open.cnfg", "b3.4", "12", "n", "n99999999999", "cfg_"}) {
        CHECK(!io::number_in_name(name));
    }
}

TEST_CASE("a stale plaquette is accepted on request, if a checksum vouches for the links") {
    const std::string stale = io::lime_record(
        "xlf-info", "plaquette = 0.512345\n trajectory nr = 7\n", io::LimePlace::Only);
    const ScratchFile file;
    Field field = random_field(smallest, 1);
    const std::string bytes = stale + bytes_of(field, {});
    CHECK_THAT(outcome_of_reading(bytes), ContainsSubstring("--ignore-plaquette"));
    file.set_bytes(bytes);
    CHECK_THAT(info_in(file, {true}).warnings.at(0), ContainsSubstring("states 0.512345"));

    file.set_bytes(replaced(bytes, "scidac-checksum", "scidac-ignoreit"));
    CHECK_THAT(common_outcome(1,
                              [&](Communicator& world) {
                                  MemoryStore store(field, world);
                                  read_gauge_file(file.path(), store, world, {true});
                              }),
               ContainsSubstring("no checksum to vouch"));
}

TEST_CASE("an ILDG file may hold two rows") {
    Field field = random_field(smallest, 1);
    const std::string full = bytes_of(field, {});
    const std::size_t start = full.find("ildg-binary-data") + 128;
    std::string links;
    for (int k = 0; k < 4 * volume(smallest); ++k) links += full.substr(start + 144 * k, 96);
    const std::string bytes =
        io::lime_record("ildg-format",
                        "<ildgFormat><field>su3gauge</field><rows>2</rows><precision>64</precision>"
                        "<lx>4</lx><ly>4</ly><lz>4</lz><lt>4</lt></ildgFormat>",
                        io::LimePlace::First) +
        io::lime_record("ildg-binary-data", links, io::LimePlace::Last);
    const ScratchFile file;
    file.set_bytes(bytes);
    Field copy(smallest);
    REQUIRE(file.read(copy, {{2, 1, 1, 1}}).empty());
    CHECK(std::ranges::equal(copy.reals, field.reals,
                             [](double a, double b) { return std::abs(a - b) < 1e-12; }));
    CHECK_THAT(outcome_of_reading(replaced(bytes, "<rows>2", "<rows>1")),
               ContainsSubstring("not 2 or 3"));
}

TEST_CASE("every format holds an open field, which is read with no other boundary") {
    const auto format = GENERATE(GaugeFormat::Ildg, GaugeFormat::Nersc, GaugeFormat::OpenQcd);
    const Split split{{2, 1, 1, 2}};
    const ScratchFile file;
    const auto with_open = [&](Field& field, const auto& call) {
        return common_outcome(split.size(), [&](Communicator& world) {
            OpenStore store(field, world, split);
            call(store, world);
        });
    };
    const auto write = [&](auto& store, auto& world) {
        write_gauge_file(file.path(), store, options_for(format), world);
    };
    const auto read = [&](auto& store, auto& world) { read_gauge_file(file.path(), store, world); };

    Field field = random_field(smallest, 1);
    Field copy(smallest);
    const std::string periodic = bytes_of(field, options_for(format));
    CHECK_THAT(with_open(field, write), ContainsSubstring("(0, 0, 0, 3) is not zero"));
    for (int site = 192; site < 256; ++site) std::fill_n(field.link(field.site(site), 3), 18, 0.0);
    REQUIRE(with_open(field, write).empty());
    REQUIRE(with_open(copy, read).empty());
    CHECK((copy.reals == field.reals));
    CHECK_THAT(file.read(copy, split), ContainsSubstring("has open boundaries"));

    file.set_bytes(periodic);
    CHECK_THAT(with_open(copy, read), ContainsSubstring("periodic in time"));
}

}  // namespace
}  // namespace pfhmc::test
