"""However files are delivered, a trip counts once, keeps its key, and goes only by `forget` or by a correction."""

import shutil
from datetime import timedelta
from pathlib import Path
from tempfile import mkdtemp

import polars as pl
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, precondition, rule

from drawbar.pipelines.lake import writing
from drawbar.pipelines.readers.project import open_project
from drawbar.pipelines.stages.ingest import forget
from support.lakes import lake_of, make_project, put, results, update
from support.shuttles import TRIP_M, shuttle

TRIPS = 5
# The second vehicle's trips overlap the first one's, and its recorder is off between them.
DAYS = [shuttle("U1", TRIPS), shuttle("U2", TRIPS, seed=1, layover_s=4000)]
NAMES = st.sampled_from(["download.csv", "export.csv", "depot/download.csv"])


class Deliveries(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.project = make_project(Path(mkdtemp()))
        self.keys, self.expected, self.forgotten, self.contents = {}, set(), set(), {}

    def teardown(self):
        shutil.rmtree(self.project)

    @initialize(with_vehicle=st.booleans())
    def start(self, with_vehicle):
        self.dropped = ["trip"] if with_vehicle else ["trip", "vehicle"]

    def write(self, name, vehicle, trips):
        day = DAYS[vehicle]
        near = [
            pl.col("time").is_between(
                day.departures[k] - timedelta(seconds=150), day.arrivals[k] + timedelta(seconds=150)
            )
            for k in trips
        ]
        self.contents[name] = vehicle, trips
        return put(self.project, name, day.rows.filter(pl.any_horizontal(near)).drop(self.dropped))

    @rule(name=NAMES, vehicle=st.integers(0, 1), first=st.integers(0, TRIPS - 1), count=st.integers(1, 4))
    def download(self, name, vehicle, first, count):
        """It may overlap others, and overwrite any."""
        trips = list(range(first, min(first + count, TRIPS)))
        self.write(name, vehicle, trips)
        self.expected |= {(vehicle, trip) for trip in trips}

    @precondition(lambda self: self.contents)
    @rule(data=st.data(), share=st.floats(0, 0.99))
    def break_off_a_download(self, data, share):
        name = data.draw(st.sampled_from(sorted(self.contents)))
        path = self.write(name, *self.contents.pop(name))
        path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
        self.contents.pop(name)

    @precondition(lambda self: self.contents)
    @rule(data=st.data(), to=NAMES)
    def rename(self, data, to):
        name = data.draw(st.sampled_from(sorted(self.contents)))
        (self.project / "logs/depot").mkdir(exist_ok=True)
        (self.project / "logs" / name).replace(self.project / "logs" / to)
        self.contents[to] = self.contents.pop(name)

    @rule(name=NAMES)
    def archive(self, name):
        (self.project / "logs" / name).unlink(missing_ok=True)
        self.contents.pop(name, None)

    @precondition(lambda self: self.expected)
    @rule(data=st.data())
    def forget_or_undo(self, data):
        trip, project = data.draw(st.sampled_from(sorted(self.expected))), open_project(self.project)
        with writing(project) as lake:
            if trip in self.forgotten:
                forget.restore(project, lake, forget.choose_forgotten(project, lake, [self.keys[trip]]))
            else:
                forget.forget(project, lake, forget.choose(project, lake, [self.keys[trip]], False, None))
        self.forgotten ^= {trip}

    @invariant()
    def each_trip_is_there_once(self):
        update(self.project)
        keys = dict(lake_of(self.project).index("trips").drop_nulls("partition").select("run_id", "run_key").rows())
        found = []
        for run in results(self.project)["runs"].filter(pl.col("distance_km") > 0).iter_rows(named=True):
            [trip] = [
                (vehicle, k)
                for vehicle, day in enumerate(DAYS)
                for k in range(TRIPS)
                if abs(run["arrival_time"].replace(tzinfo=None) - day.arrivals[k]) < timedelta(seconds=5)
            ]
            assert abs(1000 * run["distance_km"] - TRIP_M) < 5
            assert self.keys.setdefault(trip, keys[run["run_id"]]) == keys[run["run_id"]]
            found.append(trip)
        assert sorted(found) == sorted(self.expected - self.forgotten)


TestDeliveries = Deliveries.TestCase
TestDeliveries.settings = settings(max_examples=12, stateful_step_count=10)
