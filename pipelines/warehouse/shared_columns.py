"""Columns that mean the same in every table that has them."""

from .relation import Column

TIME = "time with zone"
MONEY = "currency"

COLUMNS = {
    "run_id": Column("The run. Later parts of a split run end in #2, #3."),
    "log_run_id": Column("The run's id in the log, before any split."),
    "train_type": Column("The train type, as its file in trains/ is named."),
    "line": Column("The line, as it is named in lines/."),
    "leg": Column("The stop-to-stop move, from 1 in each run; NULL at a stop."),
    "section": Column("The station-to-station passage, from 1 in each run; NULL outside any."),
    "phase": Column("traction, coast, brake or standstill."),
    "origin": Column("The station at the start; NULL where none is near."),
    "destination": Column("The station at the end; NULL where none is near."),
    "departure_time": Column("When the train left the start.", TIME),
    "arrival_time": Column("When the train reached the end.", TIME),
    "departure_period": Column("The period of the day of the departure, in the project's time zone."),
    "arrival_period": Column("The period of the day of the arrival, in the project's time zone."),
    "start_position_m": Column("The head's position on the line at the start.", "m"),
    "end_position_m": Column("The head's position on the line at the end.", "m"),
    "path": Column(
        "The run's path. It is the line's name if there is only one. `project.line(path)` gives its tables."
    ),
    "start_path_m": Column("The head's position on the run's path at the start.", "m"),
    "end_path_m": Column("The head's position on the run's path at the end.", "m"),
    "start_speed_kmh": Column("Speed at the start.", "km/h"),
    "end_speed_kmh": Column("Speed at the end.", "km/h"),
    "stops": Column("Stops between origin and destination.", "count"),
    "distance_km": Column("Distance travelled.", "km"),
    "running_time_s": Column("Time in motion, without stops.", "s"),
    "running_speed_kmh": Column("Distance over running time.", "km/h"),
    "speed_band": Column("The band of the running speed, with its lower edge and without its upper one.", "km/h"),
    "headway_min": Column("Time since the last logged train left the origin the same way; NULL for the first.", "min"),
    "mass_t": Column("The whole train's mass, as a mean over distance.", "t"),
    "traction_kwh": Column("Traction work at the wheel.", "kWh"),
    "braking_kwh": Column("Work taken by all brakes at the wheel, as a positive figure.", "kWh"),
    "regenerated_kwh": Column(
        "Energy that the electric brake recovered, for the train's own auxiliaries and for the supply. It is positive.",
        "kWh",
    ),
    "auxiliary_kwh": Column("Energy for the auxiliary load, heating and cooling included.", "kWh"),
    "temperature_c": Column("The mean outside temperature, from the log or else weather.csv; NULL if unknown.", "°C"),
    "driver": Column("The driver, as the log names them; NULL if it does not."),
    "vehicle": Column("The locomotive or multiple unit, as the log names it; NULL if it does not."),
    "energy_kwh": Column(
        "The model's net energy from the supply; for a diesel, the engine's output. NULL for an unknown train.", "kWh"
    ),
    "fuel_l": Column("The model's fuel, idling included; NULL unless the train is a diesel.", "l"),
    "cost": Column("The cost of the energy or the fuel; NULL without a price.", MONEY),
    "co2_kg": Column("The CO₂ of the fuel or the energy, by the factors under [savings]; NULL without a factor.", "kg"),
    "metered_kwh": Column("Net energy by the meter; NULL unless a meter covers all of it.", "kWh"),
    "metered_fuel_l": Column("Fuel by the meter; NULL unless a meter covers all of it.", "l"),
    "flags": Column("Names from flag_meanings, joined by commas; empty for none."),
    "doubtful": Column("It has a doubtful flag or no energy, so the cubes and the comparisons leave it out."),
    "calibration_id": Column("The calibration used for the figures; NULL where the train file's values were used."),
    "currency": Column("The currency of all prices and costs, as the settings name it."),
    "n": Column("Runs or passages used for the figures, without doubtful ones.", "count"),
    "n_left_out": Column("Doubtful runs or passages that were left out.", "count"),
}


def shared(*names: str) -> dict[str, Column]:
    """The shared columns of these names."""
    return {name: COLUMNS[name] for name in names}
