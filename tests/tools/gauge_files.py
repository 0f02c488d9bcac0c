"""Gauge files made and taken apart by their formats' definitions, with numpy alone.

A field is an array of 3×3 matrices with the indices [t, z, y, x, μ], and μ counts x, y, z, t.
"""

import json
import struct
import zlib

import numpy as np

WHOLE, FIRST, MIDDLE, LAST = 0xC000, 0x8000, 0, 0x4000


def random_field(lattice, seed, spread=100.0):
    """With a small spread the links lie near 1, as on a fine lattice."""
    noise = np.random.default_rng(seed).normal(size=(2, *lattice[::-1], 4, 3, 3))
    q, r = np.linalg.qr(np.eye(3) + spread * (noise[0] + 1j * noise[1]))
    q = q * np.exp(1j * np.angle(np.diagonal(r, axis1=-2, axis2=-1)))[..., None, :]
    return q / np.linalg.det(q)[..., None, None] ** (1 / 3)


def in_a_random_gauge(field, seed):
    g = random_field(lattice_of(field), seed)[..., 0, :, :]
    ahead = np.stack([np.roll(g, -1, 3 - mu) for mu in range(4)], axis=4)
    return g[..., None, :, :] @ field @ ahead.conj().swapaxes(-1, -2)


def lattice_of(field):
    return list(field.shape[3::-1])


def plaquette(field):
    def path(mu, nu):
        return field[..., mu, :, :] @ np.roll(field[..., nu, :, :], -1, 3 - mu)

    loops = (np.vdot(path(nu, mu), path(mu, nu)) for mu in range(4) for nu in range(mu))
    return sum(loops).real * 2 / field.size


def link_trace(field):
    return np.trace(field, axis1=-2, axis2=-1).real.mean() / 3


def payload(field, kind=">c16", rows=3):
    return field[..., :rows, :].astype(kind).tobytes()


def rotated_xors(items):
    items = np.asarray(items, np.uint64)
    wide = (items << np.arange(len(items), dtype=np.uint64) % np.uint64(n) for n in (29, 31))
    sums = (int(np.bitwise_xor.reduce(x)) for x in wide)
    return [(x ^ x >> 32) & 0xFFFFFFFF for x in sums]


def scidac_sums(links, sites):
    size = len(links) // sites
    return rotated_xors([zlib.crc32(links[k : k + size]) for k in range(0, len(links), size)])


def word_sum(links, order=">"):
    return int(np.frombuffer(links, order + "u4").sum(dtype=np.uint64)) & 0xFFFFFFFF


def record(name, content, place=MIDDLE):
    content = content.encode() if isinstance(content, str) else content
    header = struct.pack(">IHHQ128s", 0x456789AB, 1, place, len(content), name.encode())
    return header + content + bytes(-len(content) % 8)


def records(content):
    """The records of a LIME file, by their names."""
    found, at = {}, 0
    while at < len(content):
        length, name = struct.unpack_from(">Q128s", content, at + 8)
        found[name.rstrip(b"\0").decode()] = content[at + 144 : at + 144 + length]
        at += 144 + length + -length % 8
    return found


def xml(root, **elements):
    return f"<{root}>{''.join(f'<{k}>{v}</{k}>' for k, v in elements.items())}</{root}>"


def checked_payload(name, links, sites, place=LAST):
    a, b = scidac_sums(links, sites)
    checksum = xml("scidacChecksum", suma=f"{a:#010x}", sumb=f"{b:x}")
    return record(name, links) + record("scidac-checksum", checksum, place)


def ildg_format(lattice, bits, rows=3, place=FIRST):
    extents = dict(zip(("lx", "ly", "lz", "lt"), lattice, strict=True))
    shape = {"rows": rows} if rows < 3 else {}
    text = xml("ildgFormat", field="su3gauge", precision=bits, **shape, **extents)
    return record("ildg-format", text, place)


def ildg(field, bits=64, rows=3):
    links = payload(field, f">c{bits // 4}", rows)
    data = checked_payload("ildg-binary-data", links, field.size // 36)
    return ildg_format(lattice_of(field), bits, rows) + data


def scidac_field(links, sites, count, note=""):
    """The records of one field in a file of QIO."""
    size = len(links) // sites // count
    shape = xml("scidacRecord", precision="FD"[size == 144], typesize=size, datacount=count)
    return (
        record("scidac-private-record-xml", shape, FIRST)
        + record("scidac-record-xml", note)
        + checked_payload("scidac-binary-data", links, sites)
    )


def scidac(field, bits=64, note="", before=b""):
    dims = " ".join(map(str, lattice_of(field)))
    extents = xml("scidacFile", spacetime=4, dims=dims, volfmt=0)
    links = scidac_field(payload(field, f">c{bits // 4}"), field.size // 36, 4, note)
    return record("scidac-private-file-xml", extents, WHOLE) + before + links


def nersc(field, kind=">c16", rows=3, **changes):
    """A change of None leaves the key out."""
    links = payload(field, kind, rows)
    keys = {
        "DATATYPE": "4D_SU3_GAUGE" + "_3x3" * (rows == 3),
        **{f"DIMENSION_{k + 1}": n for k, n in enumerate(lattice_of(field))},
        "PLAQUETTE": f"{plaquette(field):.10f}",
        "LINK_TRACE": f"{link_trace(field):.10f}",
        "CHECKSUM": f"{word_sum(links, kind[0]):x}",
        "FLOATING_POINT": f"IEEE{int(kind[2:]) * 4}{'BIG' if kind[0] == '>' else 'LITTLE'}",
    } | changes
    lines = "".join(f"{key} = {value}\n" for key, value in keys.items() if value is not None)
    return f"BEGIN_HEADER\n{lines}END_HEADER\n".encode() + links


def milc(field, kind=">c8", with_sums=True):
    links = payload(field, kind)
    sums = rotated_xors(np.frombuffer(links, kind[0] + "u4")) if with_sums else [0, 0]
    return struct.pack(kind[0] + "5i64s3I", 20103, *lattice_of(field), b"", 0, *sums) + links


def openqcd(field):
    """The odd sites with z fastest, each with its links forward and backward along t, x, y, z."""
    links = [np.roll(field[..., mu, :, :], back, 3 - mu) for mu in (3, 0, 1, 2) for back in (0, 1)]
    sites = np.stack(links, axis=4).swapaxes(1, 3)
    odd = np.indices(sites.shape[:4]).sum(axis=0) % 2 == 1
    header = struct.pack("<4id", *sites.shape[:4], 3 * plaquette(field))
    return header + sites[odd].astype("<c16").tobytes()


def as_read(pfhmc, content, *flags, **keywords):
    """The field that pfhmc finds in these bytes, and what it says on stderr."""
    (pfhmc.folder / "given").write_bytes(content)
    log = pfhmc("convert", "given", "read.ildg", "--force", *flags, **keywords).stderr
    parts = records((pfhmc.folder / "read.ildg").read_bytes())
    text = parts["ildg-format"].decode()
    shape = [int(text.split(f"<l{axis}>")[1].split("<")[0]) for axis in "tzyx"]
    return np.frombuffer(parts["ildg-binary-data"], ">c16").reshape(*shape, 4, 3, 3), log


def distance(a, b):
    assert a.shape == b.shape
    return np.abs(a - b).max()


def label_of(path):
    """The label in an ILDG or NERSC file."""
    content = path.read_bytes()
    start = content.index(b'{"version":1,"trajectory"')
    return json.JSONDecoder().raw_decode(content[start:].decode("latin-1"))[0]
