import numpy as np
import pytest
from scipy.special import beta, erfc, zeta

from surfflow.layer import causal, modes, quadrature
from surfflow.layer.convolution import Convolution
from surfflow.layer.history import LocalHost, Record
from workflows import synthetic


@pytest.mark.parametrize("steps", synthetic.PUBLISHED)
@pytest.mark.parametrize("fast", [True, False])
def test_the_papers_appendix_tables(steps, fast):
    assert synthetic.convolve(steps, fast).errors == pytest.approx(synthetic.PUBLISHED[steps][3:], rel=0.02)


@pytest.mark.parametrize("n", [2, 64, 65, 1025, 5000])
def test_start_weights_equal_their_defining_sums(n):
    j, r0, r1 = np.arange(1, n), zeta(-0.5) - zeta(0.5), -zeta(-0.5)
    rule = [np.sum(j**p / np.sqrt(n - j)) + r0 * n**p + r1 * (n - 1) ** p for p in (-0.5, 0, 0.5)]
    exact = [n ** (p + 0.5) * beta(0.5, 1 + p) for p in (-0.5, 0, 0.5)]
    assert quadrature.start_weights(n) == pytest.approx(np.subtract(exact, rule), abs=1e-10)


def sums(ticks, rates, order):
    """Return the history's sum at each step, and the most rows that it kept."""
    history, accept, totals, rows = causal.CausalSum(causal.empty_record(ticks.shape[1], order)), 0.0, [], 0
    for tick, rate in zip(ticks, rates, strict=True):
        total, error = history.step(np.array([rate, tick]), (accept,))
        accept, rows = float(error.max() <= causal.merge_tolerance(order)), max(rows, history.rows)
        totals.append(total)
    return np.array(totals), rows


def plain_sum(ticks, rates, n):
    ages = np.cumsum(ticks[n:0:-1], axis=0)
    return (rates[n:0:-1] / np.sqrt(ages)).sum(axis=0)


@pytest.mark.parametrize("order", [0, 12])
@pytest.mark.parametrize(
    "stretch",
    [lambda t: np.exp(-12 * t), lambda t: 1.1 + np.sin(150 * t), lambda t: 0.01 + np.exp(-200 * t)],
    ids=["crowding", "tank-treading", "transient"],
)
def test_history_sum_matches_its_numpy_twin(stretch, order):
    time = np.linspace(0, 1, 6001)[:, None]
    ticks, rates = stretch(time) ** [2, 1, -1] / 6000, np.cos(40 * time + [0, 1, 2])
    totals, _ = sums(ticks, rates, order)
    for n in 1, 2, 63, 64, 65, 1000, 4097, 6000:
        assert (abs(totals[n] - plain_sum(ticks, rates, n)) <= 2e-8 * plain_sum(ticks, abs(rates), n)).all()


def test_fmm_memory_grows_as_q_log_p():
    rows = {}
    for steps in 10_000, 100_000:
        time = np.linspace(0, 2, steps)[:, None]
        rows[steps] = sums(np.exp(-time) / steps, np.cos(time), causal.interpolation_order(steps))[1]
    assert rows[100_000] < 2 * rows[10_000] < 600


def test_blocks_of_markers_give_the_same_bits_as_the_whole():
    rng, record = np.random.default_rng(1), causal.empty_record(75, 8)
    parts = [slice(0, 19), slice(19, 75)]
    whole, blocks = causal.CausalSum(record), [causal.CausalSum(record.block(part)) for part in parts]
    for _ in range(300):
        vectors = 1 + rng.random((2, 75))
        pieces = [block.step(vectors[:, part].copy(), (1.0,)) for block, part in zip(blocks, parts, strict=True)]
        assert np.array_equal(whole.step(vectors, (1.0,))[0], np.concatenate(pieces, axis=1)[0])
    assert Record.join([block.export() for block in blocks]).markers["ages"] == pytest.approx(
        whole.export().markers["ages"]
    )


def test_a_history_rebuilt_at_every_step_gives_the_same_bits():
    rng, record = np.random.default_rng(2), causal.empty_record(75, 8)
    kept = causal.CausalSum(record)
    for step in range(200):
        vectors, control, rebuilt = 1 + rng.random((2, 75)), (float(step % 3 > 0),), causal.CausalSum(record)
        assert np.array_equal(rebuilt.step(vectors, control), kept.step(vectors, control))
        record = rebuilt.export()
    assert len(record.markers["ages"]) < 120


def ramp_profile(normals, time):
    """C − 1 for h = t on a marker that does not stretch."""
    x = normals / (2 * np.sqrt(time))
    return time * ((1 + 2 * x**2) * erfc(x) - 2 * x * np.exp(-(x**2)) / np.sqrt(np.pi))


NORMALS = np.array([0, 0.01, 0.1, 1, 3, 30])


def test_bulk_of_the_convolution_and_taking_back_a_step():
    convolution = Convolution(LocalHost(), 1e-3, 10, np.array([[0.0], [1.0], [0.0]]), jump=0.5)
    for _ in range(1000):
        convolution.start(np.array([1e-3]))
        convolution.finish()
        convolution.commit(np.ones(1))
    expected = np.append(ramp_profile(NORMALS, 1) + 0.5 * erfc(NORMALS / 2), (4 / 3 + 1) / np.sqrt(np.pi))
    assert convolution.bulk(np.ones(1), NORMALS)[:, 0] == pytest.approx(expected, abs=1e-7)
    convolution.start(np.array([1e-3]))
    convolution.finish()
    assert convolution.bulk(np.ones(1), NORMALS)[:, 0] == pytest.approx(expected, abs=1e-7)


def test_modes_follow_a_ramp_at_any_step_and_through_rescaling():
    history, clock = modes.ExponentialModes(modes.empty_record(np.zeros(1))), 0.0
    for tick in 1e-9 * 1.3 ** np.arange(76):
        clock += tick
        vectors = np.array([[tick], [0], [tick], [0], [clock]])
        held, held_slope, drain, drain_slope = history.step(vectors, (0, 1))[:, 0]
        history.step(vectors, (1, 0))
    assert held + held_slope * clock == pytest.approx(4 / 3 * clock**1.5 / np.sqrt(np.pi), abs=1e-10)
    assert drain + drain_slope * clock == pytest.approx(2 * np.sqrt(clock / np.pi), abs=1e-9)
    profile = history.bulk(np.array([[0.6]]), NORMALS)[:-1, 0]
    assert profile == pytest.approx(ramp_profile(0.6 * NORMALS, clock), abs=1e-6)
    moved = modes.content(modes.rescaled(history.export(), np.array([0.6])))
    assert moved == pytest.approx(4 / 3 * clock**1.5 / np.sqrt(np.pi) / 0.6, abs=1e-9)


@pytest.mark.parametrize("stiffness", [1, 2, 2.3, 2.6, 3, 5, 6.5, 8, 10, 30, 1e6])
def test_modes_forget_a_disturbance_however_fast_the_exchange(stiffness):
    history, excess = modes.ExponentialModes(modes.empty_record(np.zeros(1))), [0.0]
    for n in range(150):
        vectors = np.array([[1], [stiffness], [1], [stiffness], [excess[-1]]], float)
        held, held_slope = history.step(vectors, (n > 0, 1))[:2, 0]
        excess.append(((n == 6) - held) / (1 / stiffness + held_slope))
    assert abs(excess[-1] - excess[-2]) < 1e-4
