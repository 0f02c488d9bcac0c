"""Configs of improved actions, as keywords for `write_config`. The quarks are heavy, for speed."""

SYMANZIK = {"beta": 4.05, "action": "symanzik", "steps": 4}
CLOVER = {"c_sw": 1.5}
RANGE = [0.05, 5]


def doublet(kappa, **keys):
    """With a polynomial and a mass filter."""
    filters = [{"polynomial": 2, "steps": 2}, {"kappa": round(0.8 * kappa, 6), "steps": 2}]
    return {"kappa": kappa, "filters": filters, "steps": 1} | keys


def single(kappa, **keys):
    """With a polynomial and a cut."""
    filters = [{"polynomial": 2, "steps": 2}, {"cut": 0.5, "steps": 2}]
    return {"kappa": kappa, "flavours": 1, "range": RANGE, "filters": filters, "steps": 1} | keys


TWO_PLUS_ONE = {"gauge": SYMANZIK, "dirac": CLOVER, "quarks": [doublet(0.1), single(0.09)]}
STOUT = {
    "gauge": {"beta": 1.9, "action": "iwasaki", "steps": 4},
    "dirac": {"c_sw": 1.1, "stout": {"rho": 0.1, "steps": 2}},
    "quarks": [doublet(0.08), single(0.07, filters=[])],
}
STOUT_HOPS = {
    "gauge": SYMANZIK,
    "dirac": {"c_sw": 2, "stout": {"rho": 0.1, "steps": 1, "clover": False}},
    "quarks": [doublet(0.08)],
}
OPEN = {
    "time_boundary": "open",
    "gauge": SYMANZIK | {"c_g": 1.1},
    "dirac": {"c_sw": 1.9, "clover": "exponential", "c_f": 0.9},
    "quarks": [doublet(0.1, twisted_mass=0.1), single(0.09, filters=[])],
}


def twisted(kappa, **keys):
    """A doublet with a polynomial and two twisted filters."""
    filters = [{"polynomial": 2, "steps": 2}, {"rho": 0.6, "steps": 2}, {"rho": 0.2, "steps": 1}]
    return {"kappa": kappa, "filters": filters, "steps": 1} | keys


def split(kappa, **keys):
    """A 1+1 doublet with a polynomial and a cut."""
    return single(kappa, flavours=2, mu=0.3, mu_delta=0.35) | keys


TWO_PLUS_ONE_PLUS_ONE = {
    "gauge": STOUT["gauge"],
    "dirac": CLOVER,
    "quarks": [twisted(0.1, mu=0.05), split(0.1)],
}
TWISTED_WILSON = {"quarks": [doublet(0.12, mu=-0.1), split(0.11, filters=[], mu_delta=0.2)]}
TWISTED_STOUT = STOUT | {"quarks": [twisted(0.08, mu=0.2), split(0.07, filters=[])]}
TWISTED_OPEN = OPEN | {"quarks": [doublet(0.1, mu=0.1), split(0.09)]}
REGULATED = OPEN | {"dirac": CLOVER, "quarks": [doublet(0.1, mu0=0.3), twisted(0.09, mu0=0.2)]}
