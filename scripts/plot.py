#!/usr/bin/python3
"""Draws the paper's figures from the CSV of nap-bench, nap-model and the simulation.

Each figure is drawn if the files hold its data, once for each source: measured, simulated or modelled.
"""
import argparse
import csv
import math
import sys
from collections.abc import Callable, Iterable
from pathlib import Path

import matplotlib

matplotlib.use("Agg")
from matplotlib import pyplot  # noqa: E402
from matplotlib.axes import Axes  # noqa: E402
from matplotlib.figure import Figure  # noqa: E402

Row = dict[str, str]
COLOURS = {"mpiaij": "black", "direct": "tab:gray", "two_step": "tab:orange", "three_step": "tab:blue",
           "mpiaijnap": "tab:green", "auto": "tab:green"}
LINES = {"mpiaij": "-", "direct": ":", "two_step": "-.", "three_step": "-", "mpiaijnap": "--", "auto": "--"}


def grouped(rows: Iterable[Row], key: Callable[[Row], str]) -> dict[str, list[Row]]:
    groups: dict[str, list[Row]] = {}
    for row in rows:
        groups.setdefault(key(row), []).append(row)
    return groups


def name(row: Row) -> str:
    generated = row["problem"].split("/")[0] in ("random", "banded")
    return row["problem"] if generated else Path(row["problem"]).name.split(".")[0].replace("$", r"\$")


def run_name(row: Row) -> str:
    return f"{name(row)}, {row['ranks']} ranks on {row['nodes']} nodes"


def panels(rows: int, columns: int) -> tuple[Figure, list[list[Axes]]]:
    figure, axes = pyplot.subplots(rows, columns, figsize=(4.2 * columns + 1.8, 3.4 * rows), squeeze=False,
                                   layout="constrained")
    return figure, axes.tolist()


def draw_variants(axes: Axes, rows: list[Row], x: str, y: str, label: str) -> None:
    for variant, series in grouped(rows, lambda row: row["variant"]).items():
        points = sorted((float(row[x]), float(row[y])) for row in series if row[y] and float(row[y]) > 0)
        if points:
            axes.plot(*zip(*points), marker="o", label=variant, color=COLOURS[variant], linestyle=LINES[variant])
        # The model's time lies between that for messages that arrive in order and that for the reverse order.
        band = sorted((float(row[x]), float(row[y]), float(row[f"{y}_reversed"])) for row in series
                      if row.get(f"{y}_reversed") and float(row[y]) > 0)
        if band:
            axes.fill_between(*zip(*band), color=COLOURS[variant], alpha=0.15, linewidth=0)
    ticks = sorted({int(row[x]) for row in rows})
    axes.set(xlabel=x, ylabel=label, yscale="log", xscale="log" if x == "ranks" else "linear")
    axes.set_xticks(ticks, [str(tick) for tick in ticks])
    axes.set_xticks([], minor=True)
    if axes.lines:
        # At least two labelled powers of ten.
        low, high = axes.get_ylim()
        axes.set_ylim(10 ** math.floor(math.log10(low)), 10 ** math.ceil(math.log10(high)))


def add_legend(figure: Figure) -> None:
    """One for all panels, to the right of them, where it covers nothing."""
    entries = {label: handle for axes in figure.axes for handle, label in zip(*axes.get_legend_handles_labels())}
    in_first_row = [axes for axes in figure.axes if axes.get_visible() and axes.get_subplotspec().is_first_row()]
    in_first_row[-1].legend(entries.values(), entries, loc="upper left", bbox_to_anchor=(1, 1), fontsize="small")


def per_level(rows: list[Row], columns: dict[str, str]) -> Figure | None:
    runs = grouped((row for row in rows if row["level"]), run_name)
    if not runs:
        return None
    figure, grid = panels(len(runs), len(columns))
    for line, (title, run) in zip(grid, runs.items()):
        for axes, (column, label) in zip(line, columns.items()):
            draw_variants(axes, run, "level", column, label)
            axes.set_title(title, fontsize="medium")
    return figure


def messages_per_level(rows: list[Row]) -> Figure | None:
    return per_level(rows, {"max_network_messages": "most network messages of a rank",
                            "max_network_bytes": "most network bytes of a rank",
                            "max_node_messages": "most on-node messages of a rank",
                            "max_node_bytes": "most on-node bytes of a rank"})


def time_per_level(rows: list[Row]) -> Figure | None:
    # A level that lives on one rank exchanges nothing, which no logarithmic scale can show.
    busy = [row for row in rows if row["operation"] != "exchange" or row["max_network_messages"] != "0"]
    return per_level(busy, {"seconds": "seconds"})


def scaling(rows: list[Row]) -> Figure | None:
    whole = [row for row in rows if not row["level"] and row["partition"] in ("", "contiguous")]
    studies = grouped(whole, lambda row: f"{name(row)}, {int(row['rows']) // int(row['ranks']):,} rows a rank")
    studies |= grouped(whole, lambda row: f"{name(row)}, {int(row['rows']):,} rows")
    studies = {title: study for title, study in studies.items() if len({row["ranks"] for row in study}) > 1}
    if not studies:
        return None
    across = min(len(studies), 3)
    figure, grid = panels(-(-len(studies) // across), across)
    places = [axes for line in grid for axes in line]
    for axes, (title, study) in zip(places, studies.items()):
        draw_variants(axes, study, "ranks", "seconds", f"seconds per {study[0]['operation']}")
        axes.set_title(title, fontsize="medium")
    for axes in places[len(studies):]:
        axes.set_visible(False)
    return figure


def speed_up_per_matrix(rows: list[Row]) -> Figure | None:
    ours = [row for row in rows if not row["level"] and row["variant"] not in ("mpiaij", "direct")]
    partitioned = {row["problem"] for row in ours if row["partition"] in ("strided", "scotch")}
    ours = [row for row in ours if row["problem"] in partitioned]
    matrices = list(grouped(ours, run_name))
    if not matrices:
        return None
    figure, ((axes,),) = panels(1, 1)
    figure.set_size_inches(10, 2 + 0.7 * len(matrices))
    series = grouped(ours, lambda row: f"{row['variant']}, {row['partition']}")
    height = 0.8 / len(series)
    for place, (label, bars) in enumerate(series.items()):
        axes.barh([matrices.index(run_name(row)) + (place + 0.5) * height - 0.4 for row in bars],
                  [float(row["speedup"]) for row in bars], height, label=label)
    axes.axvline(1, color="black", linewidth=0.8)
    axes.set_yticks(range(len(matrices)), matrices)
    axes.set_xlabel("speed-up over the standard product")
    return figure


def partition_crossover(rows: list[Row]) -> Figure | None:
    timed = [row for row in rows if row["partition_seconds"] and not row["level"] and row["variant"] != "mpiaij"]
    pairs = [run for run in grouped(timed, lambda row: run_name(row) + row["variant"]).values()
             if {"strided", "scotch"} <= {row["partition"] for row in run}]
    if not pairs:
        return None
    figure, ((axes,),) = panels(1, 1)
    figure.set_size_inches(10, 5)
    products = [10 ** (step / 8) for step in range(41)]
    for colour, run in enumerate(pairs):
        for row in (row for row in run if row["partition"] != "contiguous"):
            scotch = row["partition"] == "scotch"
            start = float(row["partition_seconds"]) if scotch else 0
            axes.loglog(products, [start + count * float(row["seconds"]) for count in products],
                        color=matplotlib.colormaps["tab20"](colour % 20), linestyle="-" if scotch else "--",
                        label=f"{name(row)}, {row['variant']}" if scotch else None)
    axes.set(xlabel="products", ylabel="seconds", title="solid: PT-Scotch, with its own time; dashed: strided")
    return figure


def read_rows(paths: list[Path]) -> list[Row]:
    rows: list[Row] = []
    for path in paths:
        with path.open(newline="", encoding="utf-8-sig") as file:
            reader = csv.DictReader(file, restval="")
            if not {"variant", "source", "partition_seconds"} <= set(reader.fieldnames or []):
                raise ValueError(f"{path} is not the CSV of nap-bench or nap-model")
            rows += [row for row in reader if row["variant"] in COLOURS and row["operation"] in ("MatMult", "exchange")]
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="where the figures go")
    parser.add_argument("csv", type=Path, nargs="+")
    arguments = parser.parse_args()
    drawn = 0
    try:
        for source, rows in grouped(read_rows(arguments.csv), lambda row: row["source"]).items():
            if source not in ("measured", "simulated", "modelled"):
                raise ValueError(f"unknown source {source!r}")
            for draw in (messages_per_level, time_per_level, scaling, speed_up_per_matrix, partition_crossover):
                if figure := draw(rows):
                    title = draw.__name__.replace("speed_up", "speed-up").replace("_", " ")
                    add_legend(figure)
                    figure.suptitle(f"{title.capitalize()} ({source})")
                    path = arguments.folder / f"{title.replace(' ', '-')}-{source}.png"
                    path.parent.mkdir(parents=True, exist_ok=True)
                    figure.savefig(path, dpi=90)
                    print(path)
                    drawn += 1
    except (OSError, ValueError, csv.Error) as error:
        sys.exit(f"plot.py: {error}")
    if not drawn:
        sys.exit("plot.py: the files hold no levels, partitions, or runs at several numbers of ranks")


if __name__ == "__main__":
    main()
