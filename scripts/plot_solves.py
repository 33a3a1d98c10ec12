#!/usr/bin/python3
"""Draws the speed-ups of whole runs from the lines that nap-compare --csv 'PLACE: NAME' prints."""
import argparse
import csv
import sys
from pathlib import Path

from matplotlib.figure import Figure


def draw(rows: list[list[str]]) -> Figure:
    figure = Figure(figsize=(8, 1.4 + 0.27 * len(rows)), layout="constrained")
    axes = figure.subplots()
    colours: dict[str, str] = {}
    labels = []
    for line, (title, _, _, *ratios) in enumerate(rows):
        place, _, name = title.partition(": ")
        median, lowest, highest = map(float, ratios[:3])
        legend = None if place in colours else place
        axes.barh(line, median, xerr=[[median - lowest], [highest - median]], label=legend,
                  color=colours.setdefault(place, f"C{len(colours)}"))
        labels.append(name)
    axes.axvline(1, color="black", linewidth=0.8)
    axes.set_yticks(range(len(rows)), labels)
    axes.invert_yaxis()
    axes.set(xlabel="times as fast as stock PETSc: median, lowest and highest", title="Whole runs with -nap (measured)")
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1), fontsize="small")
    return figure


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("csv", type=Path)
    parser.add_argument("figure", type=Path)
    arguments = parser.parse_args()
    try:
        with arguments.csv.open(newline="", encoding="utf-8-sig") as file:
            draw([row for row in csv.reader(file) if row]).savefig(arguments.figure, dpi=90)
    except (OSError, ValueError, csv.Error) as error:
        sys.exit(f"plot_solves.py: cannot draw {arguments.csv}: {error}")
    print(arguments.figure)


if __name__ == "__main__":
    main()
