"""Each method alone, against references that share no code with it."""

import math

import mpmath as mp
import numpy as np
import pytest

from benchmarks.audit.command_line import spec_of
from benchmarks.audit.references import reference_for
from ruincli.builder import Laws
from ruincli.commands import validate
from ruincli.laws.atoms import Atoms
from ruincli.models.aggregate.bracket import Bracket
from ruincli.models.aggregate.enumeration import Enumeration
from ruincli.models.aggregate.envelope import atoms_modulus
from ruincli.models.aggregate.lattice import Lattice
from ruincli.models.aggregate.over_atoms import OverAtoms
from ruincli.models.aggregate.series import FourierSeries
from ruincli.models.aggregate.sketch import sketched_quantiles, sketched_tails
from ruincli.models.aggregate.total import BELOW_ORIGIN, Quantity
from ruincli.models.aggregate.window import Windows
from ruincli.numerics.estimate import Tolerance
from ruincli.numerics.methods import Solver

PRICES = "--claims 'discrete(values=[0.1, 0.2, 0.7], probs=[0.7, 0.1, 0.2])'"
GAMMA = "--claims 'gamma(shape=2, mean=1)'"
TWO_SCALES = "--claims 'exp(mean=75)' --claim-rate 100 --claims 100000 --claim-rate 50"
ROUND = "--claims 1 --claims 'gamma(shape=2, mean=300)'"
CASES = [
    (Enumeration, f"{PRICES} --claim-count 'binomial(size=6, prob=0.5)'", [0.3, 0.35, 3.5], 1e-12),
    (
        Enumeration,
        f"{GAMMA} --claim-count 1 --claims 3 --claim-count 'poisson(mean=2)'",
        [4],
        1e-12,
    ),
    (Enumeration, "--claims 3 --claim-rate 9000 --claims 2000 --claim-rate 1.3", [3e4, 4e4], 1e-9),
    (Lattice, f"{PRICES} --claim-rate 40", [5, 9.2, 9.25, 30], 1e-8),
    (Lattice, f"{PRICES} --claim-count 'negbin(mean=20, sd=9)'", [0.1, 4.6, 25], 1e-8),
    (FourierSeries, f"{GAMMA} --claim-rate 0.01", [0.001, 1, 20], 1e-8),
    (FourierSeries, f"{GAMMA} --claim-rate 1e6", [999_000, 1_000_000, 1_008_000], 1e-8),
    (
        FourierSeries,
        f"{GAMMA} --claim-count 'discrete(values=[0, 5, 300], probs=[0.2, 0.6, 0.2])'",
        [4, 100, 350],
        1e-8,
    ),
    (FourierSeries, "--claims 'exp(mean=1)' --claim-rate 2 --retention 1.5", [1.5, 3, 3.1], 1e-8),
    (FourierSeries, TWO_SCALES, [5_005_000, 5_050_000, 7_007_500], 1e-7),
    (FourierSeries, f"{ROUND} --claim-rate 9e4 --claim-rate 0.13", [90_000, 90_700.5], 1e-6),
    (
        FourierSeries,
        f"{ROUND} --claim-count 'negbin(mean=9000, sd=200)'"
        " --claim-count 'binomial(size=3, prob=0.1)'",
        [9000, 9500],
        1e-6,
    ),
    (OverAtoms, TWO_SCALES, [5_005_000, 5_050_000, 7_007_500], 1e-7),
    (OverAtoms, f"{GAMMA} --claim-rate 0.5 --claims 1000 --claim-rate 7", [6000, 9000.5], 1e-8),
    (OverAtoms, f"{ROUND} --claim-rate 9e3 --claim-rate 0.13", [9000, 9700.5, 14_000], 1e-6),
    (Bracket, f"{GAMMA} --claim-rate 3", [1, 8], 1e-3),
    (Bracket, f"{PRICES} --claim-rate 40", [9.25], 1e-3),
]


def total_of(options):
    return validate(spec_of(f"aggregate {options}")).total(Laws())


@pytest.fixture(autouse=True)
def quiet_numpy():
    with np.errstate(all="ignore"):
        yield


@pytest.mark.parametrize(("method", "options", "amounts", "relative"), CASES)
def test_the_error_covers_the_reference(method, options, amounts, relative):
    reference = reference_for(spec_of(f"aggregate {options}"))
    solver = Solver(Windows(total_of(options)), [method])
    for quantity, name in zip(Quantity, ("probability", "stop_loss"), strict=True):
        found = solver.solve(quantity, np.array(amounts, float), Tolerance(relative))
        truth, doubt = np.array([reference({"x": x}).columns[name] for x in amounts], float).T
        assert (np.abs(found.value - truth) <= found.error + doubt).all()
        assert (np.maximum(found.error, doubt / 1e4) <= relative * truth).all()


def test_a_series_that_ends_before_the_steps_of_a_staircase_says_so():
    """The smooth curve through the steps is 2% off there, and its filters all agree."""
    ((window, _),) = Windows(total_of(TWO_SCALES)).of(x := np.array([5_012_000.0]))
    found = FourierSeries(None).solution(window, 64)(Quantity.TAIL, x, 1e-6)
    truth = reference_for(spec_of(f"aggregate {TWO_SCALES}"))({"x": x[0]}).columns["probability"]
    assert 1e-3 < abs(found.value[0] - truth.value) <= found.error[0]


def test_the_total_lies_under_its_origin_only_by_a_negligible_chance():
    origin = total_of("--claims 1 --claim-rate 10000").origin.at
    below = mp.gammainc(math.floor(origin) + 1, 10_000, mp.inf, regularized=True)
    assert 1e-6 * BELOW_ORIGIN < below < BELOW_ORIGIN


def test_the_bound_on_the_modulus_of_atoms_holds_at_every_frequency():
    rng = np.random.default_rng(3)
    atoms = Atoms(np.sort(rng.lognormal(size=50)), np.full(50, 0.02))
    edges = 3 * 2.0 ** np.arange(8)
    bounds = atoms_modulus(atoms, edges, 4096, 200)
    for low, high, bound in zip(edges, edges[1:], bounds, strict=False):
        omega = np.linspace(low, high, 5000)
        largest = np.abs(np.exp(-1j * np.outer(omega, atoms.values)) @ atoms.masses).max()
        assert largest <= bound < largest + 0.2


@pytest.mark.parametrize(
    "options",
    [
        f"{GAMMA} --claim-count 'negbin(mean=1000, sd=100)'",
        f"{GAMMA} --claim-rate 0.8",
        f"{PRICES} --claim-rate 3",
        f"{PRICES} --claim-rate 40",
        TWO_SCALES,
    ],
)
def test_a_sketch_encloses_the_reference(options):
    reference, total = reference_for(spec_of(f"aggregate {options}")), total_of(options)
    truth = np.array(
        [reference({"level": a}).columns["value_at_risk"].value for a in (0.6, 0.995)], float
    )
    found = sketched_quantiles(total, np.array([0.4, 0.005]))
    assert (np.abs(found.value - truth) <= found.error).all()
    assert (found.error < 0.01 * truth).all()
    tails = np.array([reference({"x": x}).columns["probability"].value for x in truth], float)
    found = sketched_tails(total, truth)
    assert (np.abs(found.value - tails) <= found.error).all()
