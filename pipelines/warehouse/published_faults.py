"""The table `vehicle_faults` as `run`, `status` and the report show it."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from duckdb import DuckDBPyConnection


def published_faults(db: "DuckDBPyConnection") -> list[dict[str, Any]]:
    """The rows, with those that go on first. Each has its daily waste in words, as `waste`."""
    rows = db.sql("SELECT fault.*, currency FROM vehicle_faults AS fault, warehouse_info").pl().to_dicts()
    rows.sort(key=lambda row: (row["until"] is not None, -(row["cost_per_day"] or 0), -row["kwh_per_day"]))
    return [row | {"waste": _waste(row)} for row in rows]


def fault_line(fault: dict[str, Any]) -> str:
    return f"{fault['vehicle']} ({fault['kind']}, {fault['waste']} a day): {fault['finding']}"


def _waste(row: dict[str, Any]) -> str:
    amount = f"{row['kwh_per_day']:,.0f} kWh" if row["l_per_day"] is None else f"{row['l_per_day']:,.0f} l"
    return (
        amount if row["cost_per_day"] is None else f"{amount} or {row['cost_per_day']:,.0f} {row['currency']}".strip()
    )
