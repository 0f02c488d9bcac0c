"""`pfhmc convert`."""

import json
import os
import struct

import pytest

import gauge_files
from run_support import digests, flip_bit, until

SITES = 4**4


@pytest.fixture
def field(pfhmc, write_config, tmp_path):
    pfhmc("run", write_config(quarks=None), until(2))
    return tmp_path / "run/cfg_000002.ildg"


def links_of(path):
    """The numbers in an ILDG file of 4^4 sites."""
    content = path.read_bytes()
    name = content.index(b"ildg-binary-data")
    size = int.from_bytes(content[name - 8 : name], "big")
    kind = {8: "d", 4: "f"}[size // (SITES * 72)]
    return struct.unpack_from(f">{SITES * 72}{kind}", content, name + 128)


def test_a_field_passes_through_every_format_unchanged(pfhmc, field, read_history, tmp_path):
    source = field
    for name, flags, written in (
        ("a.NERSC", (), "nersc"),
        ("b", ("--format", "openQCD"), "openqcd"),
        ("c.lime", (), "ildg"),
    ):
        report = pfhmc.json("convert", source, name, *flags)
        assert report["output"] == {"file": name, "format": written, "precision": 64}
        assert report["lattice"] == [4, 4, 4, 4]
        assert report["plaquette"] == pytest.approx(read_history()[1]["plaquette"], abs=1e-13)
        source = name
    assert (tmp_path / "a.NERSC").read_bytes().startswith(b"BEGIN_HEADER")
    assert links_of(tmp_path / "c.lime") == links_of(field)


def test_32_bits_round_each_number(pfhmc, field, tmp_path):
    pfhmc("convert", field, "single.ildg", "--precision", "32")
    rounded = [struct.unpack("f", struct.pack("f", number))[0] for number in links_of(field)]
    assert list(links_of(tmp_path / "single.ildg")) == rounded


def test_two_ranks_write_the_same_bytes(pfhmc, field, tmp_path):
    pfhmc("convert", field, "one.openqcd")
    pfhmc.json("convert", field, "two.openqcd", ranks=2)
    assert (tmp_path / "two.openqcd").read_bytes() == (tmp_path / "one.openqcd").read_bytes()


def test_only_force_replaces_a_file_and_only_with_a_good_one(pfhmc, field, tmp_path):
    out = tmp_path / "out.ildg"
    out.write_text("precious")
    assert "--force" in pfhmc("convert", field, out, status=2).stderr
    flip_bit(field)
    assert "checksum" in pfhmc("convert", field, out, "--force", status=2).stderr
    assert out.read_text() == "precious"
    flip_bit(field)
    pfhmc("convert", field, out, "--force")
    assert links_of(out) == links_of(field)


def test_bad_input_writes_nothing(pfhmc, field, tmp_path):
    before = digests(field.parent)
    for arguments, cause in (
        ((field, "out.bin"), "--format"),
        ((field, "out.openqcd", "--precision", "32"), "64-bit"),
        ((field, "out.ildg", "--precision", "16"), "--precision"),
        ((field, "out.ildg", "--lattice", 4, 4, 4, 8), field.name),
        ((field, "nowhere/out.ildg"), "folder does not exist"),
        ((field, "run", "--format", "ildg", "--force"), "not a regular file"),
        (("missing.ildg", "out.ildg"), "missing.ildg"),
    ):
        assert cause in pfhmc("convert", *arguments, status=2).stderr
    assert sorted(os.listdir(tmp_path)) == ["config.json", "run"]
    assert digests(field.parent) == before


@pytest.mark.parametrize("name", ["lat.sample.l4448", "t_nersc.cfg", "conf_00000100.ildg"])
def test_files_of_other_codes_keep_their_plaquette(pfhmc, data, name):
    values = json.loads((data / "public/values.json").read_text())
    expected = values.get("files", values)[name]
    pfhmc("convert", "--lattice", *expected["lattice"], data / "public" / name, "out.nersc")
    report = pfhmc.json("convert", "out.nersc", "out.ildg")
    tolerance = {32: 1e-6, 64: 1e-9}[expected["precision"]]
    assert report["lattice"] == expected["lattice"]
    assert report["plaquette"] == pytest.approx(expected["plaquette"], abs=tolerance)


def test_the_label_of_a_saved_field_is_kept_or_set(pfhmc, write_config, tmp_path):
    config = write_config(quarks=None, hmc={"warmup": 2}, output={"ensemble": "Ä <1>"})
    pfhmc("run", config)
    label = gauge_files.label_of(tmp_path / "run/cfg_000002.ildg")
    assert (label["trajectory"], label["ensemble"], label["seed"]) == (2, "Ä <1>", 7)
    assert label["warmup"] and not gauge_files.label_of(tmp_path / "run/cfg_000004.ildg")["warmup"]
    assert label["action"]["gauge"] == {"beta": 5.6}

    pfhmc("convert", "run/cfg_000002.ildg", "a.nersc")
    pfhmc("convert", "a.nersc", "b.ildg")
    assert (tmp_path / "b.ildg").read_bytes() == (tmp_path / "run/cfg_000002.ildg").read_bytes()
    pfhmc("convert", "b.ildg", "c.nersc", "--ensemble", "B", "--trajectory", 9)
    assert gauge_files.label_of(tmp_path / "c.nersc") == label | {"ensemble": "B", "trajectory": 9}
    assert "no room" in pfhmc("convert", "b.ildg", "d.openqcd").stderr
    assert "one line" in pfhmc("convert", "b.ildg", "e.ildg", "--ensemble", "a\nb", status=2).stderr


@pytest.mark.parametrize(
    ("name", "number", "ensemble"),
    [
        ("tmlqcd_64.ildg", 99, "pfhmc"),
        ("grid_64.ildg", 1, "wilson"),
        ("grid_2row_32.nersc", 1, "peers"),
    ],
)
def test_other_codes_numbers_and_names_are_kept(pfhmc, data, tmp_path, name, number, ensemble):
    pfhmc("convert", data / "peers" / name, "out.nersc")
    content = (tmp_path / "out.nersc").read_bytes()
    assert f"\nSEQUENCE_NUMBER = {number}\n".encode() in content
    assert f"\nENSEMBLE_ID = {ensemble}\n".encode() in content


def test_a_stale_plaquette_is_mended_on_request(pfhmc, data, tmp_path):
    content = (data / "peers/tmlqcd_64.ildg").read_bytes()
    (tmp_path / "stale").write_bytes(content.replace(b"plaquette = 0.55", b"plaquette = 0.51"))
    assert "--ignore-plaquette" in pfhmc("convert", "stale", "out.nersc", status=2).stderr
    assert "states 0.51" in pfhmc("convert", "stale", "out.nersc", "--ignore-plaquette").stderr
    assert pfhmc("convert", "out.nersc", "again.ildg").stderr == ""


def test_an_open_field_of_openqcd_comes_back_to_the_bit(pfhmc, data, tmp_path):
    original = data / "peers/openqcd_open.cnfg"
    pfhmc("convert", original, "a.ildg")
    pfhmc("convert", "a.ildg", "b.openqcd", ranks=2)
    assert (tmp_path / "b.openqcd").read_bytes() == original.read_bytes()
    assert "open boundaries" in pfhmc("measure", original, status=2).stderr
