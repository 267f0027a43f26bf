"""The mass of the train at each row, and the running resistance that goes with it."""

from collections.abc import Callable

import numpy as np

from ..models.units import Floats
from .duties import Duty
from .rows import Rows
from .spans import Indices, Mask, any_in, each_row, held

# One type runs empty and loaded, short and long. A mass further than this factor from its file's is in another unit.
MASS_FACTOR = 25.0
UNKNOWN_RESISTANCE_MS2 = 0.02  # about 2 N/kN: only to tell the phases of a train that has no file


def train_masses(rows: Rows, duties: list[Duty], duty: Indices) -> tuple[Floats, Mask]:
    """The mass in kg at each row, as logged or else the train file's; and the runs whose logged mass is refused."""
    trains = [each.train for each in duties]
    catalogue, fixed = np.array([(t.mass_kg, t.fixed_mass_kg) if t else (np.nan, 0.0) for t in trains])[duty].T
    mass = rows.reading("mass_kg")
    if rows.has("trailing_mass_kg"):
        hauling = np.array([sum(v.count * v.mass_kg for v in t.vehicles if v.powered) if t else np.nan for t in trains])
        trailing = rows.reading("trailing_mass_kg")
        mass = np.where(np.isnan(mass) & (trailing > 0), trailing + each_row(hauling[duty], rows.bounds), mass)
    mass[mass == 0] = np.nan  # a recorder whose mass was not keyed in
    lightest, heaviest = np.fmax(fixed, catalogue / MASS_FACTOR), catalogue * MASS_FACTOR
    wrong = (mass <= each_row(lightest, rows.bounds)) | (mass > each_row(heaviest, rows.bounds))
    mass[wrong] = np.nan
    mass = held(mass, rows.bounds)
    unknown = np.isnan(mass)
    return np.where(unknown, each_row(catalogue, rows.bounds), mass), any_in(wrong & unknown, rows.bounds)


def resistance_of(mass: Floats, bounds: Indices, duties: list[Duty], duty: Indices) -> Callable[[Floats], Floats]:
    """A function from the speed at each node to the deceleration by the catalogue's resistance at its mass."""
    # With term(m) = term·(1 + growth·(m − mass)), each term over the inertia is fixed/m + scaled.
    terms = np.zeros((len(duties), 2, 3))
    terms[:, 1, 0] = UNKNOWN_RESISTANCE_MS2
    for number, each in enumerate(duties):
        if train := each.train:
            davis, growth = np.array(train.resistance.terms), np.array(train.resistance_growth)
            terms[number] = (
                np.array([davis * (1 - growth * train.mass_kg), davis * growth]) / train.rotating_mass_factor
            )
    steady = np.union1d(bounds, np.flatnonzero(np.abs(np.diff(mass)) > 0) + 1)
    own = terms[duty[np.searchsorted(bounds, steady[:-1], side="right") - 1]]
    a, b, c = (own[:, 0] / np.nan_to_num(mass[steady[:-1], None], nan=1.0) + own[:, 1]).T
    return lambda speed: each_row(a, steady) + speed * (each_row(b, steady) + speed * each_row(c, steady))
