import numpy as np
import pytest
from scipy.special import beta, erfc, zeta

from surfflow.geometry.curves.grid import PeriodicGrid
from surfflow.layer import causal, quadrature
from surfflow.layer.convolution import Convolution, FixedStep
from surfflow.layer.exchange import Remap
from surfflow.layer.history import Histories, Record
from surfflow.layer.modal import ModalExchange, Stride
from tests.support import synthetic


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


def sums(increments, rates, order):
    """Return the history's sum at each step, and the most rows that it kept."""
    history, accept, totals, rows = causal.CausalHistory(causal.empty_record(increments.shape[1], order)), False, [], 0
    for increment, rate in zip(increments, rates, strict=True):
        total, error = history.advance(rate, increment, merge=accept)
        accept, rows = bool(error.max() <= causal.merge_tolerance(order)), max(rows, history._rows)
        totals.append(total)
    return np.array(totals), rows


def plain_sum(increments, rates, n):
    ages = np.cumsum(increments[n:0:-1], axis=0)
    return (rates[n:0:-1] / np.sqrt(ages)).sum(axis=0)


@pytest.mark.parametrize("order", [0, 12])
@pytest.mark.parametrize(
    "stretch",
    [lambda t: np.exp(-12 * t), lambda t: 1.1 + np.sin(150 * t), lambda t: 0.01 + np.exp(-200 * t)],
    ids=["crowding", "tank-treading", "transient"],
)
def test_history_sum_matches_its_numpy_twin(stretch, order):
    time = np.linspace(0, 1, 6001)[:, None]
    increments, rates = stretch(time) ** [2, 1, -1] / 6000, np.cos(40 * time + [0, 1, 2])
    totals, _ = sums(increments, rates, order)
    for n in 1, 2, 63, 64, 65, 1000, 4097, 6000:
        assert (abs(totals[n] - plain_sum(increments, rates, n)) <= 2e-8 * plain_sum(increments, abs(rates), n)).all()


def test_fmm_memory_grows_as_q_log_p():
    rows = {}
    for steps in 10_000, 100_000:
        time = np.linspace(0, 2, steps)[:, None]
        rows[steps] = sums(np.exp(-time) / steps, np.cos(time), causal.interpolation_order(steps))[1]
    assert rows[100_000] < 2 * rows[10_000] < 600


def test_blocks_of_markers_give_the_same_bits_as_the_whole():
    rng, record = np.random.default_rng(1), causal.empty_record(75, 8)
    parts = [slice(0, 19), slice(19, 75)]
    whole, blocks = causal.CausalHistory(record), [causal.CausalHistory(record.block(part)) for part in parts]
    for _ in range(300):
        vectors = 1 + rng.random((2, 75))
        pieces = [
            block.advance(*vectors[:, part].copy(), merge=True) for block, part in zip(blocks, parts, strict=True)
        ]
        assert np.array_equal(whole.advance(*vectors, merge=True).total, np.concatenate(pieces, axis=1)[0])
    assert Record.join([block.export() for block in blocks]).markers["ages"] == pytest.approx(
        whole.export().markers["ages"]
    )


def test_a_history_rebuilt_at_every_step_gives_the_same_bits():
    rng, record = np.random.default_rng(2), causal.empty_record(75, 8)
    kept = causal.CausalHistory(record)
    for step in range(200):
        vectors, merge, rebuilt = 1 + rng.random((2, 75)), step % 3 > 0, causal.CausalHistory(record)
        assert np.array_equal(rebuilt.advance(*vectors, merge=merge), kept.advance(*vectors, merge=merge))
        record = rebuilt.export()
    assert len(record.markers["ages"]) < 120


def ramp_profile(normals, time):
    """C − 1 for h = t on a marker that does not stretch."""
    x = normals / (2 * np.sqrt(time))
    return time * ((1 + 2 * x**2) * erfc(x) - 2 * x * np.exp(-(x**2)) / np.sqrt(np.pi))


NORMALS = np.array([0, 0.01, 0.1, 1, 3, 30])


ONE = np.ones(1)


def test_profile_of_the_convolution_and_a_step_that_is_not_accepted():
    convolution = Convolution(Histories(), 1e-3, 10, initial_excess=0.5)
    convolution.start(np.array([[0.0], [1.0], [0.0]]))
    for _ in range(1000):
        convolution.try_step(FixedStep(1e-3 * ONE, ONE))
        flux = convolution.response().flux
        convolution.accept(ONE)
    assert flux.at(ONE) == pytest.approx(-2.5 / np.sqrt(np.pi), abs=1e-7)
    for _ in range(2):
        excess, integral = convolution.profile(ONE, NORMALS)
        assert excess[:, 0] == pytest.approx(ramp_profile(NORMALS, 1) + 0.5 * erfc(NORMALS / 2), abs=1e-7)
        assert integral == pytest.approx((4 / 3 + 1) / np.sqrt(np.pi), abs=1e-7)
        convolution.try_step(FixedStep(1e-3 * ONE, ONE))


def modal_exchange(size=1):
    exchange = ModalExchange(Histories())
    exchange.start(np.zeros(size))
    return exchange


def test_modes_follow_a_ramp_at_any_step_and_through_rescaling():
    exchange, clock, ones = modal_exchange(8), 0.0, np.ones(8)
    for increment in 1e-9 * 1.3 ** np.arange(76):
        clock += increment
        exchange.try_step(Stride(5 * increment * ones, 0 * ones, ones, None, None))  # a step that is rejected
        exchange.try_step(Stride(increment * ones, 0 * ones, 0.6 * ones, None, None))
        response = exchange.response()
        exchange.accept(clock * ones)
    content = 4 / 3 * clock**1.5 / np.sqrt(np.pi)
    assert response.content.at(clock) == pytest.approx(content, abs=1e-10)
    assert response.flux.at(clock) == pytest.approx(-0.6 * 2 * np.sqrt(clock / np.pi), abs=1e-9)
    for stretch in 0.6 * ones, ones:  # the same layer, before and after its clock is reset
        excess, integral = exchange.profile(stretch, NORMALS)
        assert excess[:, 0] == pytest.approx(ramp_profile(0.6 * NORMALS, clock), abs=1e-6)
        assert integral == pytest.approx(content / 0.6, abs=1e-9)
        exchange.resample(Remap(PeriodicGrid(len(stretch)), np.copy, stretch))


def test_a_jump_in_the_past_is_an_error_function():
    exchange = modal_exchange()
    exchange.add_jump(0.3 * ONE, age=2.0)
    excess, integral = exchange.profile(ONE, NORMALS)
    assert excess[:, 0] == pytest.approx(0.3 * erfc(NORMALS / (2 * np.sqrt(2))), abs=1e-6)
    assert integral == pytest.approx(0.6 * np.sqrt(2 / np.pi), abs=1e-8)


@pytest.mark.parametrize("stiffness", [1, 2, 2.3, 2.6, 3, 5, 6.5, 8, 10, 30, 1e6])
def test_modes_forget_a_disturbance_however_fast_the_exchange(stiffness):
    exchange, excess = modal_exchange(), []
    for n in range(150):
        exchange.try_step(Stride(ONE, stiffness * ONE, ONE, None, None))
        content = exchange.response().content
        excess.append(((n == 6) - content.known) / (1 / stiffness + content.slope))
        exchange.accept(excess[-1])
    assert abs(excess[-1] - excess[-2]) < 1e-4 < abs(excess[6])
