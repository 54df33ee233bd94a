"""Write simulated_fleet.csv: simulated service records, as untidy as an export from a spreadsheet."""

from pathlib import Path

import numpy as np

import bayes_masked as bm

HERE = Path(__file__).parent
TRUTH = {
    "pump": {"shape": 2.5, "scale": 30_000},
    "controller": {"shape": 1.1, "scale": 120_000, "arrhenius(temp_c)": 0.6},
    "fan_a": {"shape": 2.0, "scale": 24_000},
    "fan_b": {"shape": 2.0, "scale": 24_000},
}
SITES = {25: "Harbour", 35: "Valley", 50: "Foundry"}
HEADER = """Cooling units: service records (SIMULATED)
Checked every 4 000 hours

Site;temp_c;Last Inspected;State End Time;State;Suspects;Qty
"""


def main() -> None:
    records = bm.simulate(
        HERE.parent / "models" / "fleet.toml",
        TRUTH,
        600,
        seed=1,
        covariates={"temp_c": list(SITES)},
        inspections=4000,
        censor_age=[12_000, 16_000],
        mask_blocks={"pump|controller": 0.3, "*": 0.15},
    ).to_frame()
    rows = records.groupby(["temp_c", "start", "end", "status", "candidates"], dropna=False).size()
    rng = np.random.default_rng(1)
    lines = []
    for (temperature, start, end, status, candidates), count in rows.items():
        failed = status == "failed"
        hours = [f"{age:,.0f}".replace(",", " ") for age in (start, end if failed else start)]
        state = rng.choice(["Failed", "failed", "F"] if failed else ["Running", "S"])
        names = candidates.split("|") if failed else []
        suspects = rng.choice(["?", "unknown"]) if len(names) == len(TRUTH) else ", ".join(names)
        if rng.random() < 0.15:
            suspects = suspects.capitalize() + " "
        lines.append(";".join([SITES[temperature], f"{temperature:.0f},0", *hours, state, suspects, str(count)]))
        if rng.random() < 0.05:
            lines.append(";" * 6)
    (HERE / "simulated_fleet.csv").write_text(HEADER + "\n".join(lines) + "\n", encoding="utf-8")


if __name__ == "__main__":
    main()
