"""The options and the output that the calibration scripts share."""

import argparse
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]


def parser(description: str) -> argparse.ArgumentParser:
    flags = argparse.ArgumentParser(description=description, formatter_class=argparse.RawDescriptionHelpFormatter)
    flags.add_argument("--replicates", type=int, default=200, help="data sets for each scenario")
    flags.add_argument("--workers", type=int, help="processes; by default one for each core")
    flags.add_argument("--dask", help="the address of a Dask scheduler to run on")
    flags.add_argument("--tables", type=Path, default=ROOT / "build", help="the folder for the Markdown tables")
    flags.add_argument("--plots", type=Path, default=ROOT / "docs" / "images", help="the folder for the plots")
    return flags


def markdown(rows: list[dict[str, str]]) -> str:
    lines = [list(rows[0]), ["---"] * len(rows[0]), *(row.values() for row in rows)]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def write_tables(arguments: argparse.Namespace, name: str, sections: dict[str, str]) -> None:
    """Print the sections, keep them in a file, and make the folder for the plots."""
    for folder in (arguments.tables, arguments.plots):
        folder.mkdir(parents=True, exist_ok=True)
    parts = [f"## {title}\n\n{body or 'None.'}\n" for title, body in sections.items()]
    text = "\n".join([f"Each fixed system has {arguments.replicates} replicates. ± is one standard error.\n", *parts])
    (arguments.tables / f"{name}.md").write_text(text, encoding="utf-8")
    print(text)
