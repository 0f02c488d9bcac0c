"""The manual's formulas in numpy. Links are u[mu, x, y, z, t, row, column]."""

import itertools

import numpy as np

PAULI = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
GAMMA = np.array([np.kron(PAULI[1], sigma) for sigma in PAULI] + [np.kron(PAULI[0], np.eye(2))])
PLANES = list(itertools.combinations(range(1, 5), 2))


def dagger(a):
    return a.conj().swapaxes(-1, -2)


def trace(a):
    return np.trace(a, axis1=-2, axis2=-1)


def algebra_part(a):
    a = (a - dagger(a)) / 2
    return a - trace(a)[..., None, None] * np.eye(3) / 3


def exponential(x):
    """The exponentials of anti-Hermitian matrices."""
    values, vectors = np.linalg.eigh(-1j * x)
    return vectors * np.exp(1j * values)[..., None, :] @ dagger(vectors)


def random_su3(shape, spread, seed):
    noise = np.random.default_rng(seed).normal(size=(*shape, 3, 3, 2)) @ [1, 1j]
    return exponential(spread * algebra_part(noise))


def write_nersc(path, u, bits=64):
    """All three rows, as the file has them. Returns the links as they are stored."""
    stored = u.astype(f">c{bits // 4}")
    payload = stored.transpose(4, 3, 2, 1, 0, 5, 6).tobytes()
    header = {"DATATYPE": "4D_SU3_GAUGE_3x3", "FLOATING_POINT": f"IEEE{bits}BIG"}
    header |= {f"DIMENSION_{mu}": u.shape[mu] for mu in range(1, 5)}
    header["CHECKSUM"] = f"{np.frombuffer(payload, '>u4').sum() % 2**32:x}"
    lines = "".join(f"{key} = {value}\n" for key, value in header.items())
    path.write_bytes(f"BEGIN_HEADER\n{lines}END_HEADER\n".encode() + payload)
    return stored.astype(complex)


def read_ildg(path, lattice):
    """Reads a 64-bit file. A LIME record's header has 144 bytes, with its type from byte 16."""
    content = path.read_bytes()
    start = content.index(b"ildg-binary-data") + 128
    values = np.frombuffer(content, ">c16", 36 * int(np.prod(lattice)), start)
    return values.reshape(*lattice[::-1], 4, 3, 3).transpose(4, 3, 2, 1, 0, 5, 6).astype(complex)


def loop(u, steps):
    """From every site, the product along the steps: mu + 1 forwards, and -(mu + 1) backwards."""
    product = np.eye(3)
    for step in reversed(steps):
        mu = abs(step) - 1
        if product.ndim > 2:
            product = np.roll(product, -np.sign(step), mu)
        product = (u[mu] if step > 0 else dagger(np.roll(u[mu], 1, mu))) @ product
    return product


def mean_trace(matrices):
    return np.mean([trace(a).real for a in matrices]) / 3


def plaquette(u):
    return mean_trace(loop(u, [m, n, -m, -n]) for m, n in PLANES)


def rectangle(u):
    pairs = itertools.permutations(range(1, 5), 2)
    return mean_trace(loop(u, [m, m, n, -m, -m, -n]) for m, n in pairs)


def polyakov(u, mu=3):
    product = np.eye(3)
    for links in np.moveaxis(u[mu], mu, 0):
        product = product @ links
    return trace(product).mean() / 3


def smoothing(u):
    """The generator of the Wilson flow, and of a stout step."""
    sides = [[n for n in range(-4, 5) if abs(n) not in (0, m)] for m in range(1, 5)]
    return np.array(
        [algebra_part(sum(loop(u, [n, m, -n, -m]) for n in sides[m - 1])) for m in range(1, 5)]
    )


def flow_step(u, step):
    """Appendix C of arXiv:1006.4518."""
    z0 = step * smoothing(u)
    u = exponential(z0 / 4) @ u
    z1 = 8 / 9 * step * smoothing(u) - 17 / 36 * z0
    u = exponential(z1) @ u
    return exponential(3 / 4 * step * smoothing(u) - z1) @ u


def clover_leaves(u):
    """The anti-Hermitian part of the mean of the four leaves, by plane."""
    leaves = {(m, n): sum(loop(u, np.roll([m, n, -m, -n], k)) for k in range(4)) for m, n in PLANES}
    return {plane: (a - dagger(a)) / 8 for plane, a in leaves.items()}


def energy_and_charge(u):
    f = {plane: algebra_part(a) for plane, a in clover_leaves(u).items()}
    energy = -sum(trace(a @ a).real.mean() for a in f.values())
    dual = f[1, 2] @ f[3, 4] - f[1, 3] @ f[2, 4] + f[1, 4] @ f[2, 3]
    return energy, -trace(dual).real.sum() / (4 * np.pi**2)


def parity(lattice):
    return np.indices(lattice).sum(0) % 2


def ln_det_odd(u, coupling):
    """With A = 1 + coupling C."""
    is_odd = parity(u.shape[1:5]) == 1
    c = sum(
        -np.einsum("ab,xij->xaibj", GAMMA[m - 1] @ GAMMA[n - 1], f[is_odd])
        for (m, n), f in clover_leaves(u).items()
    )
    return np.linalg.slogdet(np.eye(12) + coupling * c.reshape(-1, 12, 12))[1].sum()


def dense_hop(u):
    """H of a tiny lattice that is antiperiodic in time, by site, spin and colour."""
    lattice = u.shape[1:5]
    sites = np.arange(np.prod(lattice))
    h = np.zeros((sites.size, 12, sites.size, 12), complex)
    for mu in range(4):
        links = u[mu].copy()
        if mu == 3:
            links[:, :, :, -1] *= -1
        links = links.reshape(-1, 3, 3)
        ahead = np.roll(sites.reshape(lattice), -1, mu).ravel()
        h[sites, :, ahead] += np.kron(np.eye(4) - GAMMA[mu], links)
        h[ahead, :, sites] += np.kron(np.eye(4) + GAMMA[mu], dagger(links))
    return h.reshape(12 * sites.size, -1)
