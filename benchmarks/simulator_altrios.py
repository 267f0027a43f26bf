"""Run ALTRIOS over its own Taconite route, and print the route, the train and the time taken as JSON.

`simulator.py` starts this in a process of its own, because ALTRIOS pins other versions of NumPy and polars.
"""

import json
import time

import altrios as alt

REPEATS = 3


def main() -> None:
    resources = alt.resources_root()
    cars = {"Manifest_Loaded": 50, "Manifest_Empty": 50}
    config = alt.TrainConfig(
        rail_vehicles=[alt.RailVehicle.from_file(resources / f"rolling_stock/{name}.yaml") for name in cars],
        n_cars_by_type=cars,
        train_length_meters=None,
        train_mass_kilograms=None,
    )
    builder = alt.TrainSimBuilder(
        train_id="0",
        origin_id="Minneapolis",
        destination_id="Superior",
        train_config=config,
        loco_con=alt.Consist([alt.Locomotive.default()] * 4),
    )
    network = alt.Network.from_file(resources / "networks/Taconite-NoBalloon.yaml")
    places = alt.import_locations(resources / "networks/default_locations.csv")
    first = builder.make_speed_limit_train_sim(location_map=places, save_interval=None)
    estimates, _ = alt.make_est_times(first, network)
    path = alt.run_dispatch(network, alt.SpeedLimitTrainSimVec([first]), [estimates], False, False)[0]
    seconds = []
    for _ in range(REPEATS):
        run = builder.make_speed_limit_train_sim(location_map=places, save_interval=None)
        started = time.process_time()
        run.walk_timed_path(network=network, timed_path=path)
        seconds.append(time.process_time() - started)
    result = run.to_pydict()
    print(json.dumps({"seconds": min(seconds)} | {key: result[key] for key in ("state", "path_tpc", "train_res")}))


if __name__ == "__main__":
    main()
