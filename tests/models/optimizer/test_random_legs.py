from collections import Counter
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest

from drawbar.models import InfeasibleError
from drawbar.models.driving.flat_out import flat_out
from drawbar.models.optimizer import grid_solution
from drawbar.models.optimizer.exact import solve
from support.random_legs import judge, random_journey, random_leg, with_further_limits
from support.replay import faults_of

SEEDS = 300


@pytest.mark.parametrize("first", range(0, SEEDS, 50))
def test_random_legs_converge_keep_every_limit_and_never_cost_more_with_more_time(first):
    assert {seed: faults for seed in range(first, first + 50) if (faults := judge(seed).faults)} == {}


@pytest.mark.parametrize(
    "seed",
    [
        pytest.param(1314, id="brief braking to an end speed after a brief hold"),
        pytest.param(1663, id="a least speed that ends between two nodes"),
        pytest.param(2094, id="a leg of two seconds"),
        pytest.param(3955, id="holds below 1 km/h"),
        pytest.param(6061, id="a stop on a climb that needs power"),
        pytest.param(4371, id="small delays before two short stops"),
        pytest.param(5736, id="advice drafted from another run keeps its own times"),
        pytest.param(6219, id="brief final braking in a narrow window"),
        pytest.param(100233, id="a light train that coasts against much air drag"),
        pytest.param(100492, id="brief final braking on a climb that nearly stalls the train"),
        pytest.param(104339, id="brief braking to an end speed after full power"),
        pytest.param(100905, id="rolling toward a least speed until the final braking"),
        pytest.param(103171, id="a pause on the way to the least speed"),
        pytest.param(105523, id="a diesel's least speed just below the limit"),
        pytest.param(104295, id="a deadline that costs almost nothing"),
        pytest.param(202228, id="a hold on a descent before a window"),
        pytest.param(204758, id="a stop on a climb at the deceleration limit"),
        pytest.param(100725, id="a stop from walking pace with no time to spare"),
        pytest.param(500032, id="a diesel at the limit where a descent turns into a climb"),
        pytest.param(500509, id="a brief hold up to an end speed"),
        pytest.param(503166, id="a diesel's coasting that reaches a limit"),
        pytest.param(504068, id="braking to a speed that the limit allows"),
        pytest.param(505274, id="a neutral section on a climb beyond the deceleration limit"),
        pytest.param(507586, id="two deadlines that a diesel does not need"),
        pytest.param(508255, id="coasting that the timing moves onto the brake"),
        pytest.param(509692, id="brakes without a limit at the end of a climb"),
        pytest.param(701851, id="two rises of speed in one period of full braking"),
        pytest.param(702174, id="final braking that costs too much time if it is lengthened"),
        pytest.param(702529, id="brakes that hold the train only below some speed"),
        pytest.param(702760, id="a brief hold that takes over the one before it"),
        pytest.param(703158, id="a changing climb beyond the deceleration limit"),
        pytest.param(1004291, id="whole notches that burn less for an earlier deadline"),
        pytest.param(3001009, id="less slack than the grid's error"),
        pytest.param(3001765, id="brief power and brief braking before an end speed"),
        pytest.param(4000172, id="no convergence for a least speed that is tried and is impossible"),
        pytest.param(4005109, id="full power on a climb near a stall, with no time to spare"),
        pytest.param(4006737, id="a latest and an earliest time within one instruction"),
        pytest.param(5033330, id="an earliest time and a least speed at one point"),
        pytest.param(5054455, id="windows that need the brief power between two neutral sections"),
        pytest.param(5104935, id="advice that waits in place of a crawl arrives with the run"),
        11001067,  # a climb that slows the train past its deceleration limit
        11006351,  # a change of gradient 2 mm from a stop
        12001967,  # a deadline seven times the time that the least speed allows
        12005393,  # only the unedited advice is on time, and fitting it hides braking
        12009967,  # six seconds between a neutral section and the stop
        13002605,  # a neutral section ends 2.6 s before a leg that ends in motion
        13002663,  # brief power, and braking for a limit, before a neutral section
        14009579,  # the only drivable advice is just under half a second late
        pytest.param(16003076, id="a first grid that is laid out for three times the time that the optimum takes"),
        pytest.param(16005704, id="a hundred brief brakings that take a second in twelve hours to lengthen"),
        pytest.param(17006394, id="rows that lag by a second on a climb that nearly stalls the train"),
        pytest.param(17008713, id="a train that runs as fast as the wind behind it"),
        pytest.param(19000216, id="an alternative to crawling that does not converge, and is not used"),
        pytest.param(19001414, id="a start on a descent along the highest safe speed"),
        pytest.param(20005289, id="a start that takes minutes for its first metres"),
        pytest.param(21003044, id="a slow optimum and a better fast one before a tailwind"),
    ],
)
def test_rare_random_legs(seed):
    assert judge(seed).faults == []


def _failing_on_grids(monkeypatch, count):
    """The run if the solver reports no convergence on `count` grids, the usual run, and the size of each grid."""
    leg, minimise, sizes = random_leg(np.random.default_rng(1), diesels=0), grid_solution.minimise, []
    best = solve(leg, 1.2 * flat_out(leg).running_time_s)

    def failing(*given):
        if given[4] == grid_solution.COLD:
            sizes.append(len(given[6]))
        return minimise(*given) * (-1 if len(sizes) <= count else 1)

    monkeypatch.setattr(grid_solution, "minimise", failing)
    return solve(leg, 1.2 * flat_out(leg).running_time_s), best, sizes


def test_another_grid_is_tried_after_no_convergence(monkeypatch, caplog):
    run, best, sizes = _failing_on_grids(monkeypatch, 1)
    assert len(set(sizes)) == 2
    assert run.energy_kwh == pytest.approx(best.energy_kwh, rel=1e-3)
    assert not caplog.messages


def test_one_warning_follows_no_convergence_on_every_grid(monkeypatch, caplog):
    run, best, _ = _failing_on_grids(monkeypatch, 99)
    assert faults_of(run, 1.2 * best.min_time_s) == []
    assert ["did not converge" in message for message in caplog.messages] == [True]


def test_the_advice_of_random_journeys_keeps_every_window_departure_and_neutral_section():
    verdicts = {seed: judge(seed, journeys=1, diesels=0.4) for seed in range(1000, 1040)}
    assert {seed: verdict.faults for seed, verdict in verdicts.items() if verdict.faults} == {}
    assert sum(verdict.kind == "journey" for verdict in verdicts.values()) >= 15


@pytest.mark.parametrize("seed", [300545, 300855])
def test_a_diesel_keeps_a_timetable_for_which_no_notches_lie_near_the_optimum(seed):
    verdict = judge(seed, journeys=1, diesels=0.25)
    assert (verdict.kind, verdict.faults) == ("journey", [])


@pytest.mark.parametrize("seed", [2000079, 2000207, 2200189])
def test_an_added_limit_does_not_lower_the_fuel_of_a_journey_of_few_holds(seed):
    random = np.random.default_rng(seed)
    leg = random_leg(random, diesels=1)
    random.random()
    run = solve(leg := random_journey(random, leg), None)
    assert faults_of(run) == []
    limited_l = []
    for _ in range(2):
        from_m, to_m = np.sort(random.uniform(0, leg.length_m, 2))
        top_ms = run.speed_ms[(run.distance_m >= from_m) & (run.distance_m <= to_m)].max(initial=2)
        limit = (*sorted(float(leg.position_at(each)) for each in (from_m, to_m)), top_ms * random.uniform(0.8, 1.02))
        with suppress(InfeasibleError):
            limited_l.append(solve(replace(leg, temporary_limits=(limit,)), None).fuel_l)
    assert min(limited_l) > 0.99 * run.fuel_l


@pytest.mark.parametrize(
    ("seed", "diesels", "stretch", "drivable_l"),
    [
        pytest.param(16000785, 0.12, 1.001, 109.5, id="a second is worth a thousand times the mean flow"),
        pytest.param(16000785, 0.12, 1.0001, 121.0, id="only a part of the flat-out run is fast enough"),
        pytest.param(8000070, 1, 1.001, 5.85, id="annealing at the usual prices ends late"),
    ],
)
def test_a_diesel_near_its_least_time_burns_no_more_than_a_known_run(seed, diesels, stretch, drivable_l):
    leg = with_further_limits(np.random.default_rng([seed, 1]), random_leg(np.random.default_rng(seed), diesels))
    run = solve(leg, time_s := stretch * flat_out(leg).running_time_s)
    assert faults_of(run, time_s) == []
    assert run.fuel_l < 1.01 * drivable_l


@pytest.mark.parametrize("seed", [8208769, 8203138])
def test_a_train_that_enters_fast_with_much_time_does_not_waste_its_speed_in_the_friction_brake(seed):
    leg = with_further_limits(np.random.default_rng([seed, 1]), random_leg(np.random.default_rng(seed), 0))
    sooner, later = (solve(leg, stretch * flat_out(leg).running_time_s) for stretch in (3, 10))
    assert later.energy_kwh < sooner.energy_kwh


@pytest.mark.parametrize("seed", [8407689, 8411807, 8414749, 8417424, 8420671])
def test_advice_that_waits_in_place_of_a_crawl_keeps_the_departures(seed):
    assert judge(seed, journeys=1, diesels=0).faults == []


def test_the_random_legs_cover_the_extremes():
    seen = Counter()
    for seed in range(SEEDS):
        leg = random_leg(np.random.default_rng(seed))
        try:
            flat_out(leg)
        except InfeasibleError as error:
            seen.update(word for word in ("stalls", "descent") if word in str(error))
        else:
            seen.update([leg.length_m, leg.train.mass_kg, "diesel" if leg.train.diesel else "electric"])
    assert all(seen[kind] for kind in (50, 500e3, 2e7, "diesel", "stalls", "descent"))
