#!/usr/bin/python3
"""Runs a PETSc program with and without the plugin in turn, and prints stock's time over ours.

    time_solves.py LIBRARY ROUNDS COMMAND...
"""
import re
import statistics
import subprocess
import sys

MEASURES = {"KSPSolve": r"^KSPSolve +\S+ +\S+ +(\S+)", "whole run": r"^Time \(sec\): +(\S+)"}


def seconds(command: list[str]) -> dict[str, float]:
    log = subprocess.run([*command, "-log_view"], check=True, capture_output=True, text=True).stdout
    return {name: sum(map(float, re.findall(pattern, log, re.M))) for name, pattern in MEASURES.items()}


def main() -> None:
    if len(sys.argv) < 4 or not sys.argv[2].isdigit() or int(sys.argv[2]) < 2:
        sys.exit(__doc__)
    library, rounds, *command = sys.argv[1:]
    plugin = ["-dll_append", library, "-mat_type", "mpiaijnap"]
    pairs = [(seconds(command), seconds(command + plugin)) for _ in range(int(rounds))]
    for name in MEASURES:
        low, median, high = statistics.quantiles(stock[name] / ours[name] for stock, ours in pairs)
        print(f"  {name}: stock {statistics.median(stock[name] for stock, _ in pairs):.3g} s, "
              f"speed-up {median:.2f} ({low:.2f} to {high:.2f})")


if __name__ == "__main__":
    main()
