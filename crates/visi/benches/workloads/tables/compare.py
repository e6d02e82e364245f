"""Times each question in both spellings against DuckDB or Polars, in CPU seconds, and checks that the rows agree.

usage: compare.py DATA_DIR [--parquet | --polars] [NAME ...]     `visi` must be on the PATH.
"""

import csv
import math
import os
import re
import subprocess
import sys
from pathlib import Path

HERE = Path(__file__).resolve().parent
RUNS = int(os.environ.get("RUNS", "3"))


def measure(command: list[str], folder: Path) -> tuple[float, float]:
    """The least CPU seconds of a command, less the start-up time that it prints, and its peak megabytes."""
    costs = []
    for _ in range(RUNS):
        with subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, text=True) as process:
            printed = process.stdout.read() if process.stdout else ""
            _, status, usage = os.wait4(process.pid, 0)
        if status:
            sys.exit(f"{command} failed")
        costs.append((usage.ru_utime + usage.ru_stime - float(printed or 0), usage.ru_maxrss / 1024))
    return min(costs)


def digest(path: Path) -> list[float]:
    """The number of rows, and the sum of each column of some of them, which no order of rows changes."""
    with path.open("rb") as file:
        count = sum(1 for _ in file)
    if count > 100_000:
        return [count]
    with path.open() as text:
        columns = zip(*list(csv.reader(text))[1:])
        return [count] + [sum(float(cell) if re.fullmatch(r"-?[\d.]+(e-?\d+)?", cell, re.IGNORECASE) else len(cell) for cell in column) for column in columns]


def for_parquet(path: Path, folder: Path) -> Path:
    """A copy of a program that reads Parquet files in place of CSV."""
    copy = folder / f"parquet-{path.name}"
    copy.write_text(re.sub(r"(\w+|\})\.csv", r"\1.parquet", path.read_text()))
    return copy


def main() -> None:
    folder, *rest = sys.argv[1:]
    data, is_parquet = Path(folder).resolve(), "--parquet" in rest
    names = [name for name in rest if not name.startswith("--")] or sorted(path.stem for path in HERE.glob("*.visi"))
    if is_parquet:
        names = [name for name in names if name != "brc"]
        for table in ["groupby", "lineitem", "left", "medium", "big", "orders", "customer"]:
            if not (data / f"{table}.parquet").exists():
                convert = f"import duckdb; duckdb.sql(\"copy (from '{table}.csv') to '{table}.parquet'\")"
                subprocess.run([sys.executable, "-c", convert], cwd=data, check=True)

    def program(path: Path) -> str:
        return str(for_parquet(path, data) if is_parquet else path)

    peer_name = "Polars" if "--polars" in rest else "DuckDB"
    print(f"| question | {peer_name} s | formulas s | ratio | MB | commands s | ratio | MB |\n|---|--:|--:|--:|--:|--:|--:|--:|")
    ratios: dict[Path, list[float]] = {HERE: [], HERE / "commands": []}
    for name in names:
        peer, _ = measure([sys.executable, program(HERE / f"with_{peer_name.lower()}.py"), name, "peer.csv"], data)
        expected, row = digest(data / "peer.csv"), f"| {name} | {peer:.2f} |"
        for spelling, all_ratios in ratios.items():
            seconds, megabytes = measure(["visi", "run", program(spelling / f"{name}.visi"), "--sink", "out=ours.csv"], data)
            found = digest(data / "ours.csv")
            if len(found) != len(expected) or not all(math.isclose(a, b, rel_tol=1e-6) for a, b in zip(found, expected)):
                sys.exit(f"{name}: the results differ: {found} and {expected}")
            all_ratios.append(seconds / peer)
            row += f" {seconds:.2f} | {seconds / peer:.2f} | {megabytes:.0f} |"
        print(row, flush=True)
    means = [math.prod(all_ratios) ** (1 / len(all_ratios)) for all_ratios in ratios.values()]
    print(f"| geometric mean | | | {means[0]:.2f} | | | {means[1]:.2f} | |")


main()
