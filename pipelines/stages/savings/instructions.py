"""A change of driving in chainage and in words. `explain` and the table `leg_changes` both take it from here."""

from typing import Any, NamedTuple

import numpy as np

from ....models.driving.locations import posts_at
from ....models.savings.changes import Change
from ....models.track.line import Line
from ....models.track.path import step_at, steps_of
from ....models.units import KM, KMH

# A run's changes are listed until they hold this share of its saving, but no more than a driver can remember.
MAIN_SHARE, MOST_CHANGES = 0.75, 8
# A smaller difference in top speed is not worth an instruction.
SLOWER_MS = 3 * KMH
# A coast that starts within this distance follows the acceleration directly, so it says the top speed too.
SOON_M = 1.5 * KM
# Beyond this distance, what follows a coast is not one braking but a descent, with braking and coasting in turn.
LONG_BRAKING_M = 2 * KM


class Post(NamedTuple):
    """A place on one line. `sense` is 1 if the line's positions rise with the path's, else -1."""

    line: str
    sense: int
    position_m: float
    km: float


def post_at(path: Line, position_m: float) -> Post:
    steps = steps_of(path)
    step = steps[int(step_at(path, np.array(position_m))) if len(steps) > 1 else 0]
    on_line_m = step.on_line(np.array(position_m))
    return Post(step.line.name, step.sense, float(on_line_m), float(posts_at(step.line, on_line_m)) / KM)


def described(change: Change, path: Line) -> dict[str, Any]:
    """By the names of the table `leg_changes`."""
    place_m = (change.from_m + change.to_m) / 2 if change.coast_from_m is None else change.coast_from_m
    start, place, end = (post_at(path, each) for each in (change.from_m, place_m, change.to_m))
    row = {
        "line": place.line,
        "direction": place.sense * (1 if change.to_m > change.from_m else -1),
        "position_m": place.position_m,
        "path_m": place_m,
        "start_path_m": change.from_m,
        "end_path_m": change.to_m,
        "from_km": start.km,
        "to_km": end.km,
        "top_speed_kmh": change.top_ms / KMH,
    }
    top = f"up to {row['top_speed_kmh']:.0f} km/h"
    slower = change.driver_top_ms - change.top_ms >= SLOWER_MS
    run_slower = f"From {{}} run at {top}, not {change.driver_top_ms / KMH:.0f}"
    if change.coast_to_m is None or change.coast_ms is None or change.driver_coast_from_m is None:
        even = f"From {{}} to {{}} keep an even speed of {top}, and brake late"
        advice = (run_slower if slower else even).format(*_places(path, start, end)) + "."
        return row | dict.fromkeys(("coast_from_km", "coast_to_km", "coast_speed_kmh")) | {"advice": advice}
    until, driver = post_at(path, change.coast_to_m), post_at(path, change.driver_coast_from_m)
    afterwards = "take power" if change.coast_to_m == change.to_m else "brake"
    if abs(change.to_m - change.coast_to_m) >= LONG_BRAKING_M:
        afterwards = f"brake as needed, with no power until {_named(end, until.line)}"
    beyond = " and beyond" * (change.driver_coast_from_m == change.to_m)
    text = (
        f"{{}} and {change.coast_ms / KMH:.0f} km/h shut off power and coast to {{}}, then {{afterwards}} "
        f"(it had power {'on and off ' * change.on_and_off}until {{}}{beyond})"
    )
    if slower and abs(place_m - change.from_m) >= SOON_M:
        row["beforehand"] = f"run at {top} from {_named(start, place.line)}"
        advice = f"{run_slower}; at {text}.".format(*_places(path, start, place, until, driver), afterwards=afterwards)
    else:
        advice = f"At {text}.".format(*_places(path, place, until, driver), afterwards=afterwards)
    return row | {
        "advice": advice,
        "coast_from_km": place.km,
        "coast_speed_kmh": change.coast_ms / KMH,
        "coast_to_line": until.line,
        "coast_to_km": until.km,
        "afterwards": afterwards,
        "driver_path_m": change.driver_coast_from_m,
        "driver_line": driver.line,
        "driver_coast_from_km": driver.km,
    }


def _named(post: Post, known_line: str | None) -> str:
    return f"km {post.km:z.1f}" + f" of {post.line}" * (post.line != known_line)


def _places(path: Line, *posts: Post) -> list[str]:
    """The places of one sentence. On a path over several lines, each new line is named."""
    several = len({step.line.name for step in steps_of(path)}) > 1
    return list(map(_named, posts, [None if several else posts[0].line, *(post.line for post in posts)]))
