"""What a GPU is asked to do in a trajectory after the first, as the simulator counts it."""

import json
import shutil
from collections import Counter

import pytest

from improved_actions import CLOVER, SYMANZIK

SITES = 4**4
# The kernels that end an iteration of CG and of BiCGstab.
LAST_KERNELS = ("::CgAdvance>", "::BiCgUpdate<")
FILTERS = [{"polynomial": 4, "steps": 1}, {"kappa": 0.14, "steps": 1}]


def traffic(kernel):
    return kernel["global_bytes_loaded"] + kernel["global_bytes_stored"]


class SecondTrajectory:
    """The counts of a run of two trajectories, less those of a run of one."""

    def __init__(self, pfhmc, config, read_history, order, ranks):
        one, two = (self.count(pfhmc, config, length, order, ranks) for length in (1, 2))
        self.n_mat = read_history("run2")[1]["n_mat"]
        self.hops = read_history("run2")[1]["hops"]
        self.totals = {key: two["totals"][key] - one["totals"][key] for key in two["totals"]}
        self.copied_bytes = self.totals["h2d_bytes"] + self.totals["d2h_bytes"]
        self.kernels = two["kernels"]
        for name, kernel in self.kernels.items():
            # The bytes stay those of both trajectories: idle threads read the stop flag, and their
            # number follows the block size, which each run finds by timing.
            kernel["launches"] -= Counter(one["kernels"].get(name))["launches"]

    @staticmethod
    def count(pfhmc, config, length, order, ranks):
        stats = pfhmc.folder / f"stats{length}.json"
        pfhmc(
            *("run", config, "--output", f"run{length}", f"--set=hmc.trajectories={length}"),
            gpu=order,
            ranks=ranks,
            stats=stats,
            env={"CUDASIM_RACE_CHECK": "0"},
        )
        return json.loads(min(pfhmc.folder.glob(f"stats{length}*")).read_text())

    def kernels_in_iteration(self):
        # Building a graph begins with iterations outside it, and there are none.
        iterations = sum(map(self.launches, LAST_KERNELS))
        assert iterations == self.totals["graph_launches"] > 0
        return (self.launches() - self.totals["launches"]) / iterations

    def requested_by_hop(self, storage, spinor_bytes):
        [hop] = [k for name, k in self.kernels.items() if f"Hop<{storage}, false, false>" in name]
        return hop["global_bytes_loaded"] / (hop["global_bytes_stored"] / spinor_bytes)

    def launches(self, part=""):
        return sum(kernel["launches"] for name, kernel in self.kernels.items() if part in name)


@pytest.fixture
def second_trajectory(pfhmc, write_config, read_history, data):
    def count(order, ranks=None, **changes):
        for folder in pfhmc.folder.glob("run[12]"):
            shutil.rmtree(folder)
        config = write_config(
            hmc={"length": 0.1, "start": {"file": str(data / "public" / "lat.sample.l4444")}},
            machine={"backend": "cuda"},
            output={"save_every": 0, "checkpoint_every": 100},
            **changes,
        )
        return SecondTrajectory(pfhmc, config, read_history, order, ranks)

    return count


def assert_within_limits(counts, waits=0.3):
    """What holds for every action."""
    totals = counts.totals
    print(counts.n_mat, totals)

    assert totals["blocking_syncs"] < waits * counts.n_mat
    assert totals["malloc_calls"] == totals["malloc_async_calls"] == 0

    assert counts.kernels_in_iteration() == 6

    # The history counts the hops that did any work, and an iteration has four.
    dead = (counts.launches("::Hop<") - counts.hops) / 4 / totals["graph_launches"]
    print("share of iterations beyond the end:", dead)
    assert 0 <= dead < 0.1
    for name, kernel in counts.kernels.items():
        if "::Hop<" in name and "<double" not in name:
            assert kernel["registers"] <= 128, name

    everything = sum(map(traffic, counts.kernels.values()))
    heavy = {name: k for name, k in counts.kernels.items() if traffic(k) > 0.02 * everything}
    assert len(heavy) >= 4
    for name, kernel in heavy.items():
        assert kernel["coalescing"] >= 0.9, name


def site_kernels_with_stack(counts):
    """Looks at all kernels that ran, since any may be a heavy one in some config."""
    kernels = counts.kernels.items()
    return [name for name, k in kernels if "for_each_site" in name and k["stack_bytes"] > 0]


WILSON = {"gauge": {"steps": 8}, "quarks": [{"kappa": 0.15, "filters": FILTERS, "steps": 1}]}


@pytest.mark.parametrize(("method", "order"), [("cg", "lazy"), ("auto", "random:8")])
def test_second_trajectory(second_trajectory, method, order):
    counts = second_trajectory(order, solver={"method": method}, **WILSON)
    assert_within_limits(counts)
    # All the copies together are less than one field.
    assert counts.copied_bytes < 192 * SITES / 2
    # A site stores one spinor of 96 bytes, and loads 8 spinors and 8 links of 48.
    assert 1152 <= counts.requested_by_hop("float", 96) <= 1250
    assert site_kernels_with_stack(counts) == []


def test_second_trajectory_with_two_polynomials(second_trajectory):
    filters = [FILTERS[0], {"polynomial": 14, "steps": 1}, FILTERS[1]]
    quarks = [{"kappa": 0.15, "filters": filters, "steps": 1}]
    assert_within_limits(second_trajectory("lazy", gauge={"steps": 8}, quarks=quarks))


def test_second_trajectory_in_16_bits(second_trajectory):
    counts = second_trajectory("lazy", solver={"precision": "half"}, **WILSON)
    # The host also waits for each replaced residual, which on 4⁴ comes every few iterations.
    assert_within_limits(counts, waits=0.5)
    # 8 spinors of 52 bytes, and 8 links of 8 numbers.
    assert counts.requested_by_hop("pfhmc::Half", 52) == pytest.approx(544, rel=0.02)
    assert site_kernels_with_stack(counts) == []


@pytest.mark.parametrize("method", ["cg", "auto"])
def test_kernels_in_an_iteration_on_two_gpus(second_trajectory, method):
    counts = second_trajectory(
        "lazy",
        ranks=2,
        gauge={"steps": 1},
        quarks=[{"kappa": 0.1, "steps": 1}],
        solver={"method": method},
    )
    assert 6 <= counts.kernels_in_iteration() <= 10


def test_only_links_have_a_halo_of_two_layers(second_trajectory):
    def sent_for(steps):
        counts = second_trajectory("lazy", ranks=2, gauge=SYMANZIK | {"steps": steps}, quarks=[])
        return counts.totals["nccl_bytes_sent"]

    # Two layers of links and one each of double links and long loops, on both sides of 4³ sites.
    assert sent_for(3) - sent_for(2) == 2 * (2 + 1 + 1) * 2 * 4**3 * 384


def test_second_trajectory_of_two_plus_one_clover(second_trajectory):
    cuts = [{"polynomial": 4, "steps": 1}, {"cut": 0.5, "steps": 1}]
    counts = second_trajectory(
        "lazy",
        gauge=SYMANZIK,
        dirac=CLOVER,
        quarks=[
            {"kappa": 0.13, "filters": [FILTERS[0], {"kappa": 0.12, "steps": 1}], "steps": 1},
            {"kappa": 0.125, "flavours": 1, "range": [0.01, 5], "filters": cuts, "steps": 1},
        ],
        solver={"force_tolerance": 1e-6},
    )
    assert_within_limits(counts)
    # Seven terms read more sums, of 256 bytes each, than fit in a spinor field of 4⁴. One more
    # spinor field would break this limit.
    assert counts.copied_bytes < 1.5 * 256 * counts.totals["blocking_syncs"]
    assert any("<float" in name for name in counts.kernels)
    assert [name for name in site_kernels_with_stack(counts) if "<float" in name] == []


def test_a_split_doublet_loads_each_link_once(second_trajectory):
    quarks = [
        {"kappa": 0.14, "mu": 0.1, "filters": [{"rho": 0.3, "steps": 1}], "steps": 1},
        {"kappa": 0.14, "mu": 0.3, "mu_delta": 0.2, "range": [0.001, 5], "steps": 1},
    ]
    solver = {"method": "cg", "force_tolerance": 1e-6}
    counts = second_trajectory("lazy", gauge={"steps": 2}, quarks=quarks, solver=solver)
    assert counts.totals["malloc_calls"] == counts.totals["malloc_async_calls"] == 0
    assert counts.kernels_in_iteration() == 6
    assert [name for name in site_kernels_with_stack(counts) if "<float" in name] == []
    hops = [k for name, k in counts.kernels.items() if "DoubletHop<float" in name]
    loaded, stored = (sum(k[f"global_bytes_{way}"] for k in hops) for way in ("loaded", "stored"))
    # For each spinor that it stores, a hop of one flavour loads 8 spinors and 8 links.
    assert 0 < loaded / (stored / 96) < 8 * 96 + 8 * 48


def test_multigrid_keeps_two_gpus_busy(pfhmc, write_config, read_history, data):
    config = write_config(
        lattice=[4, 4, 4, 8],
        gauge={"beta": 5.6, "steps": 1},
        quarks=[{"kappa": 0.16, "steps": 1}],
        hmc={
            "trajectories": 1,
            "length": 0.05,
            "scheme": "leapfrog",
            "start": {"file": str(data / "public" / "lat.sample.l4448")},
        },
        solver={"method": "multigrid", "force_tolerance": 1e-4, "action_tolerance": 1e-6},
        machine={"backend": "cuda"},
        output={"save_every": 0},
    )
    stats = pfhmc.folder / "stats.json"
    pfhmc("run", config, gpu="lazy", ranks=2, stats=stats, env={"CUDASIM_RACE_CHECK": "0"})
    counts = json.loads(min(pfhmc.folder.glob("stats*")).read_text())
    totals, hops = counts["totals"], read_history()[0]["coarse_hops"]
    warps = {name: kernel["longest_warp"] for name, kernel in counts["kernels"].items()}
    print(hops, totals, sorted(warps.items(), key=lambda item: -item[1])[:4])
    assert {name: count for name, count in warps.items() if count > 30_000} == {}
    # With a sum in each step of GCR there are 6,236 hops, 6,604 waits and 6,176 all-reduces.
    assert 0 < hops <= 1.3 * 6236
    assert totals["host_waits"] / hops <= 6604 / 6236 / 4
    assert totals["nccl_all_reduces"] / hops <= 6176 / 6236 / 4
    # No other solver runs. The blocks before the graph is recorded time the kernels.
    [blocks] = [k["launches"] for name, k in counts["kernels"].items() if "GcrAdvance" in name]
    assert 0 < blocks - totals["graph_launches"] <= 6 < totals["graph_launches"]
