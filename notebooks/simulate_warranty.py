"""Write the three spreadsheets of notebook 7: simulated returns, shipments and a parts list."""

from pathlib import Path

import numpy as np
import pandas as pd

import bayes_masked as bm

HERE = Path(__file__).parent
MODEL = bm.Model(defective=["relay"])
# Ages are in months.
TRUTH = {
    "relay": {"shape": 1.3, "scale": 3, "defective": 0.02},
    "capacitor": {"shape": 1.0, "scale": 2000},
    "fan": {"shape": 2.8, "scale": 75},
    "sensor": {"shape": 1.2, "scale": 1500},
}
PARTS = pd.DataFrame(
    {
        "Module": ["Power board", "Power board", "Cooling kit", "Cooling kit"],
        "Part": ["relay", "capacitor", "fan", "sensor"],
        "Repair cost": [210, 240, 130, 90],
    }
)
WARRANTY, DAYS_A_MONTH, AS_OF = 36, 365.25 / 12, pd.Timestamp("2025-12-31")
# Two years that have been shipped, and a third that is planned.
SHIPMENTS = pd.Series([*range(300, 600, 25), *[600] * 24], pd.period_range("2024-01", "2026-12", freq="M"))


def claims() -> pd.DataFrame:
    """Return every failure that there will ever be under warranty, with its dates, diagnosis and true `part`."""
    rng = np.random.default_rng(1)
    months = SHIPMENTS.index.repeat(SHIPMENTS.to_numpy())
    shipped = months.start_time + pd.to_timedelta(rng.integers(months.days_in_month), unit="D")
    modules = {"|".join(sorted(parts)): module for module, parts in PARTS.groupby("Module")["Part"]}
    anything = "|".join(sorted(TRUTH))
    masking = dict.fromkeys(modules, 0.45) | {anything: 0.1}
    units = bm.simulate(MODEL, TRUTH, len(shipped), seed=rng, censor_age=WARRANTY, mask_blocks=masking, confirm=1)
    records = units.to_frame()
    table = pd.DataFrame(
        {
            "Serial": [f"SN{number:05}" for number in range(1, len(shipped) + 1)],
            "Ship date": shipped,
            "Return date": shipped + pd.to_timedelta(np.ceil(records["time"] * DAYS_A_MONTH), unit="D"),
            "Cause": records["candidates"].replace(modules | {anything: "unknown"}),
            "part": records["confirmed"].where(records["confirmed"] != "", records["candidates"]),
        }
    )
    return table[records["status"] == "failed"].sort_values(["Return date", "Serial"])


def main() -> None:
    returns = claims().drop(columns="part")
    returns[returns["Return date"] <= AS_OF].to_csv(HERE / "simulated_returns.csv", index=False)
    shipped = SHIPMENTS[: AS_OF.to_period("M")].rename_axis("Month").rename("Shipped")
    shipped.to_csv(HERE / "simulated_shipments.csv")
    PARTS.to_csv(HERE / "simulated_parts.csv", index=False)


if __name__ == "__main__":
    main()
