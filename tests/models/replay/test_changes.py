from dataclasses import replace

import numpy as np
import pytest

from drawbar.models.calibration.parameters import TrainParameters
from drawbar.models.driving.forces import forces_of
from drawbar.models.replay.changes import corrected_like
from drawbar.models.replay.stretches import loaded, loads_of
from drawbar.models.vehicle.powertrain import Powertrain, at_temperature
from drawbar.models.vehicle.train import Davis
from drawbar.pipelines import read_train
from support.service import STARTER

EMU, DIESEL = (read_train(STARTER / f"{name}.toml") for name in ("emu", "diesel-freight"))


def calibrated(train):
    resistance = Davis(*(1.2 * term for term in train.resistance.terms))
    found = {"efficiency": 0.9 * train.traction.efficiency, "heating_w_per_k": 3e3, "fuel_factor": 1.1}
    return replace(TrainParameters.of(train), resistance=resistance, **found).applied_to(train)


@pytest.mark.parametrize("train", [EMU, DIESEL], ids=["electric", "diesel"])
def test_a_types_own_file_gets_its_whole_calibration(train):
    new, wanted = corrected_like(train, train, calibrated(train)), calibrated(train)
    assert (new.resistance, new.traction, new.braking) == (wanted.resistance, wanted.traction, wanted.braking)
    assert not train.diesel or new.diesel.notch_fuel_l_per_s == pytest.approx(wanted.diesel.notch_fuel_l_per_s)


def test_an_edit_of_the_file_keeps_its_proportion():
    better = replace(EMU, traction=replace(EMU.traction, efficiency=0.92))
    assert corrected_like(better, EMU, calibrated(EMU)).traction.efficiency == pytest.approx(0.9 * 0.92)


def test_an_engines_calibration_corrects_only_the_resistance_of_an_electric_train():
    new = corrected_like(EMU, DIESEL, calibrated(DIESEL))
    assert new.traction == EMU.traction
    assert new.resistance(80 / 3.6) == pytest.approx(1.2 * EMU.resistance(80 / 3.6))


def test_a_stretchs_load_gives_the_forces_of_the_train_at_that_mass_and_temperature():
    train = replace(DIESEL, traction=replace(DIESEL.traction, adhesion=0.3, adhesion_loss_per_ms=0.002))
    for each in (train, replace(EMU, traction=train.traction)):
        cold = at_temperature(each.with_mass(0.7 * each.mass_kg), -10.0)
        [load] = loads_of(each, np.array([cold.mass_kg]), np.array([-10.0]))
        found = loaded(forces_of(each, Powertrain.of(each)), load)
        assert found[:16] == pytest.approx(forces_of(cold, Powertrain.of(cold))[:16])
