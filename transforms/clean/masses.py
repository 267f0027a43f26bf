"""The mass of the train at each row, and the running resistance that goes with it."""

import numpy as np

from ...models.units import Floats
from ..arrays.spans import Indices, Mask, any_in, each_row, held
from .line_and_train import LineAndTrain, by_line_and_train
from .rows import Rows

# One type runs empty and loaded, short and long. A mass further than this factor from its file's is in another unit.
MASS_FACTOR = 25.0
UNKNOWN_RESISTANCE_MS2 = 0.02  # about 2 N/kN: only to tell the phases of a train that has no file


def train_masses(rows: Rows, pairings: list[LineAndTrain], pairing: Indices) -> tuple[Floats, Mask]:
    """The mass in kg at each row, as logged or else the train file's; and the runs whose logged mass is refused."""
    trains = [each.train for each in pairings]
    catalogue, fixed = np.array([(t.mass_kg, t.fixed_mass_kg) if t else (np.nan, 0.0) for t in trains])[pairing].T
    mass = rows.reading("mass_kg")
    if rows.has("trailing_mass_kg"):
        hauling = np.array([sum(v.count * v.mass_kg for v in t.vehicles if v.powered) if t else np.nan for t in trains])
        trailing = rows.reading("trailing_mass_kg")
        mass = np.where(np.isnan(mass) & (trailing > 0), trailing + each_row(hauling[pairing], rows.bounds), mass)
    mass[mass == 0] = np.nan  # a recorder whose mass was not keyed in
    lightest, heaviest = np.fmax(fixed, catalogue / MASS_FACTOR), catalogue * MASS_FACTOR
    wrong = (mass <= each_row(lightest, rows.bounds)) | (mass > each_row(heaviest, rows.bounds))
    mass[wrong] = np.nan
    mass = held(mass, rows.unbroken(rows.bounds))
    unknown = np.isnan(mass)
    return np.where(unknown, each_row(catalogue, rows.bounds), mass), any_in(wrong & unknown, rows.bounds)


def resistance(speed: Floats, mass: Floats, pairing: Indices, pairings: list[LineAndTrain]) -> Floats:
    """The deceleration by the catalogue's running resistance, at each speed, mass and pairing."""
    deceleration = np.full(len(speed), UNKNOWN_RESISTANCE_MS2)
    for each, own in by_line_and_train(pairings, pairing):
        if train := each.train:
            added, v = mass[own] - train.mass_kg, speed[own]
            a, b, c = (
                t * (1 + g * added) for t, g in zip(train.resistance.terms, train.resistance_growth, strict=True)
            )
            deceleration[own] = (a + v * (b + v * c)) / (mass[own] * train.rotating_mass_factor)
    return deceleration
