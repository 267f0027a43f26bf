"""`simulate` beside ALTRIOS, in simulated km for each second of the processor.

    uv pip install --target ALTRIOS_DIR altrios
    uv run python benchmarks/simulator.py ALTRIOS_DIR

Both run a train of 100 cars over the Taconite route that comes with ALTRIOS. Drawbar takes the route's gradients,
curves and limits, and the train's mass, length and resistance, from ALTRIOS's run. ALTRIOS also steps each
locomotive's engine, generator and drive, which Drawbar takes as one efficiency: this compares speed, not results.
"""

import argparse
import json
import os
import subprocess
import sys
import time
from pathlib import Path

from drawbar.models import simulate
from drawbar.models.track.line import Line
from drawbar.models.track.piecewise import Piecewise
from drawbar.models.units import KM, KWH, G
from drawbar.models.vehicle.train import Braking, Davis, Traction, Train, Vehicle

AIR_KG_M3 = 1.225
# Four of ALTRIOS's default locomotives, roughly, and a freight train's service braking.
TRACTION, BRAKING = Traction(max_force_n=4 * 667e3, max_power_w=4 * 3.2e6), Braking(max_deceleration_ms2=0.2)


def as_drawbar(peer: dict) -> tuple[Line, Train]:
    route, state, resistance = peer["path_tpc"], peer["state"], peer["train_res"]["Strap"]

    def table(points: list[dict], key: str, scale: float = 1.0) -> Piecewise:
        edges = [point["offset_meters"] for point in points]
        return Piecewise.steps([*edges, edges[-1] + 1], [point[key] * scale for point in points])

    line = Line(
        "Taconite",
        state["length_meters"],
        state["offset_meters"],
        table(route["grades"], "res_coeff"),
        table(route["speed_points"], "speed_limit_meters_per_second"),
        table(route["curves"], "res_coeff", 1 / 0.6),  # the curvature that resists as much, at 600/R N/kN
    )
    mass_kg = state["mass_static_kilograms"]
    davis = Davis(
        resistance["bearing"]["force_newtons"] + resistance["rolling"]["ratio"] * mass_kg * G,
        0.0,
        resistance["aerodynamic"]["cd_area_square_meters"] * AIR_KG_M3,
    )
    vehicles, rotating = (Vehicle("train", 1, mass_kg, state["length_meters"]),), state["mass_rot_kilograms"] / mass_kg
    return line, Train("manifest", vehicles, davis, TRACTION, BRAKING, rotating_mass_factor=1 + rotating)


def run_altrios(folder: str) -> dict:
    """What `simulator_altrios.py` prints, with ALTRIOS installed in `folder`."""
    script, environment = Path(__file__).with_name("simulator_altrios.py"), os.environ | {"PYTHONPATH": folder}
    printed = subprocess.run([sys.executable, script], env=environment, check=True, stdout=subprocess.PIPE, text=True)
    return json.loads(printed.stdout.splitlines()[-1])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("altrios_dir", help="the folder that ALTRIOS is installed in")
    peer = run_altrios(parser.parse_args().altrios_dir)
    line, train = as_drawbar(peer)
    seconds, run = [], simulate(line, train)
    for _ in range(20):
        started = time.process_time()
        run = simulate(line, train)
        seconds.append(time.process_time() - started)
    km, state = run.leg.length_m / KM, peer["state"]
    print(
        f"| {km:.0f} km | Running time, s | Traction work, kWh | Steps | ms | km a second |\n|---|--:|--:|--:|--:|--:|"
    )
    for name, running_s, kwh, steps, took_s in (
        ("ALTRIOS", state["time_seconds"], state["energy_whl_out_pos_joules"] / KWH, state["i"], peer["seconds"]),
        ("Drawbar", run.running_time_s, run.energy_kwh, len(run.time_s), min(seconds)),
    ):
        print(f"| {name} | {running_s:,.0f} | {kwh:,.0f} | {steps:,} | {took_s * 1e3:.1f} | {km / took_s:,.0f} |")


if __name__ == "__main__":
    main()
