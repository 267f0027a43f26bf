"""`simulate` and `optimize`: a line and a train in, a profile out."""

from collections.abc import Iterable

from .driving.journey import Journey
from .driving.leg import NOTCH_HOLD_S, build_leg
from .driving.profile import Profile
from .methods import run_flat_out, run_leg, train_at
from .track.line import Line
from .vehicle.train import Train

Place = str | float


def simulate(
    line: Line,
    train: Train,
    origin: Place | None = None,
    destination: Place | None = None,
    *,
    point_mass: bool = False,
    start_kmh: float = 0.0,
    end_kmh: float = 0.0,
    regen: bool = True,
    journey: Journey | None = None,
    headwind_kmh: float = 0.0,
    temporary_limits: Iterable[tuple[Place, Place, float]] = (),
    mass_t: float | None = None,
    notch_hold_s: float = NOTCH_HOLD_S,
    max_jerk_ms3: float | None = None,
    min_kmh: float | None = None,
    temperature_c: float | None = None,
) -> Profile:
    """The fastest run that the train, the limits and a journey's earliest times allow.

    Parameters
    ----------
    line : Line
        From `read_line`, or from a project.
    train : Train
        From `read_train`, or from a project.
    origin, destination : str or float, optional
        A station, a chainage with its unit such as "12.5km", or a chainage in m. Default: the ends of the line, or
        of the journey.
    point_mass : bool
        Take the train's length as zero.
    start_kmh, end_kmh : float
        The exact speeds at the two ends, in km/h.
    regen : bool
        If False, the electric brake still brakes, but returns no energy.
    journey : Journey, optional
        Stops and time windows, from `read_journey`.
    headwind_kmh : float
        The wind against the train in km/h; negative from behind.
    temporary_limits : iterable of (from, to, km/h)
        Further speed limits. Their ends are places, as `origin` is.
    mass_t : float, optional
        The whole train's mass in tonnes, in place of its own.
    notch_hold_s : float
        The minimum time in s for which a diesel holds a notch.
    max_jerk_ms3 : float, optional
        A limit on the rate of change of acceleration, in m/s³.
    min_kmh : float, optional
        The least speed of each leg in km/h, from when it is first reached until the final braking.
    temperature_c : float, optional
        The air temperature in °C. It sets the heating or cooling load, and the air density.

    Returns
    -------
    Profile
        The run, with its time in s, its energy in kWh, a diesel's fuel in litres, and advice for the driver.

    Raises
    ------
    InfeasibleError
        If the train stalls, its brakes cannot hold it on a descent, or it cannot keep a given speed. `position_m`
        gives the place.
    DrawbarError
        If a place is not on the line, or an argument is out of range.

    Examples
    --------
    >>> from importlib.resources import files
    >>> from drawbar.pipelines import read_line, read_train
    >>> cases = files("drawbar.data") / "cases"
    >>> line, train = read_line(cases / "lines/level-20km"), read_train(cases / "trains/regional-emu.toml")
    >>> round(simulate(line, train, "A", "B").running_time_s)
    498
    """
    leg = build_leg(
        line,
        train_at(train, temperature_c),
        origin,
        destination,
        point_mass=point_mass,
        start_kmh=start_kmh,
        end_kmh=end_kmh,
        regen=regen,
        journey=journey,
        headwind_kmh=headwind_kmh,
        temporary_limits=temporary_limits,
        mass_t=mass_t,
        notch_hold_s=notch_hold_s,
        min_kmh=min_kmh,
    )
    return run_flat_out(leg, max_jerk_ms3)


def optimize(
    line: Line,
    train: Train,
    origin: Place | None = None,
    destination: Place | None = None,
    time_s: float | None = None,
    *,
    point_mass: bool = False,
    start_kmh: float = 0.0,
    end_kmh: float = 0.0,
    regen: bool = True,
    strategy: str = "exact",
    seed: int = 0,
    journey: Journey | None = None,
    headwind_kmh: float = 0.0,
    temporary_limits: Iterable[tuple[Place, Place, float]] = (),
    mass_t: float | None = None,
    notch_hold_s: float = NOTCH_HOLD_S,
    max_jerk_ms3: float | None = None,
    min_kmh: float | None = None,
    temperature_c: float | None = None,
) -> Profile:
    """The run that is on time with the least energy, or for a diesel the least fuel.

    Parameters
    ----------
    line : Line
        From `read_line`, or from a project.
    train : Train
        From `read_train`, or from a project.
    origin, destination : str or float, optional
        A station, a chainage with its unit such as "12.5km", or a chainage in m. Default: the ends of the line, or
        of the journey.
    time_s : float, optional
        The longest running time in s. It is needed unless the journey has a latest time at its end.
    strategy : str
        "exact", or one of the papers' methods: "hold-coast", "annealing", "genetic" or "refinement".
    seed : int
        The seed of the random searches "annealing" and "genetic".
    point_mass : bool
        Take the train's length as zero.
    start_kmh, end_kmh : float
        The exact speeds at the two ends, in km/h.
    regen : bool
        If False, the electric brake still brakes, but returns no energy.
    journey : Journey, optional
        Stops and time windows, from `read_journey`.
    headwind_kmh : float
        The wind against the train in km/h; negative from behind.
    temporary_limits : iterable of (from, to, km/h)
        Further speed limits. Their ends are places, as `origin` is.
    mass_t : float, optional
        The whole train's mass in tonnes, in place of its own.
    notch_hold_s : float
        The minimum time in s for which a diesel holds a notch.
    max_jerk_ms3 : float, optional
        A limit on the rate of change of acceleration, in m/s³.
    min_kmh : float, optional
        The least speed of each leg in km/h, from when it is first reached until the final braking.
    temperature_c : float, optional
        The air temperature in °C. It sets the heating or cooling load, and the air density.

    Returns
    -------
    Profile
        The run, with its time in s, its energy in kWh, a diesel's fuel in litres, and advice for the driver.

    Raises
    ------
    InfeasibleError
        If no run keeps the deadline, a window or a given speed, the train stalls, or its brakes cannot hold it on a
        descent. `min_time_s` gives the least possible time in s and `position_m` the place, where they apply.
    DrawbarError
        If a place is not on the line, an argument is out of range, or the strategy does not suit the train.

    Examples
    --------
    >>> from importlib.resources import files
    >>> from drawbar.pipelines import read_line, read_train
    >>> cases = files("drawbar.data") / "cases"
    >>> line, train = read_line(cases / "lines/level-20km"), read_train(cases / "trains/regional-emu.toml")
    >>> run = optimize(line, train, "A", "B", time_s=800)
    >>> round(run.running_time_s), round(run.energy_kwh)
    (800, 95)
    """
    leg = build_leg(
        line,
        train_at(train, temperature_c),
        origin,
        destination,
        point_mass=point_mass,
        start_kmh=start_kmh,
        end_kmh=end_kmh,
        regen=regen,
        journey=journey,
        headwind_kmh=headwind_kmh,
        temporary_limits=temporary_limits,
        mass_t=mass_t,
        notch_hold_s=notch_hold_s,
        min_kmh=min_kmh,
    )
    return run_leg(leg, time_s, strategy, seed, max_jerk_ms3)
