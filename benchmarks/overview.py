"""Gather the opening table of docs/accuracy.md from the others there. Run those scripts first."""

import itertools
import re

from common import DOCS, publish


def table(name):
    """Return the rows of a published table as dictionaries; a blank first cell repeats the last."""
    page = (DOCS / "accuracy.md").read_text("utf-8")
    text = re.search(f"<!-- {name} -->(.*?)<!-- end -->", page, re.DOTALL)[1]
    header, _, *rows = [
        [cell.strip() for cell in line.split("|")[1:-1]]
        for line in text.splitlines()
        if line.startswith("|")
    ]
    for before, row in itertools.pairwise(rows):
        row[0] = row[0] or before[0]
    return [dict(zip(header, row, strict=True)) for row in rows]


def against_smoothers(label, noise, column):
    own = {row["Method"]: row[column] for row in table("peers") if row["Noise"] == noise}
    best = min(["Savitzky-Golay", "LOWESS", "wavelets", "`ruptures`"], key=lambda m: float(own[m]))
    ours = "`smooth(strict=True)`" if "peaks" in column else "`smooth`"
    return [label, own[ours], own[best], f"{best}, untuned"]


if __name__ == "__main__":
    seasons, baselines = table("season_errors")[-1], table("baseline_errors")[-1]
    default = min(["`asls`", "`arpls`", "`airpls`", "`snip`"], key=lambda m: float(baselines[m]))
    rows = [
        against_smoothers("Error on Heavisine", "white", "error, Heavisine"),
        against_smoothers("Error on Bumps", "white", "error, Bumps"),
        against_smoothers("Error on Blocks", "white", "error, Blocks"),
        against_smoothers("False peaks, white noise", "white", "false peaks"),
        against_smoothers("False peaks, φ = 0.9", "AR(1), φ = 0.9", "false peaks"),
        against_smoothers("Missed peaks, φ = 0.9", "AR(1), φ = 0.9", "missed peaks"),
        *(
            [f"Error of the {part}", seasons[part], seasons[f"{part}, {column}"], name]
            for part in ("trend", "season")
            for column, name in [("STL", "STL, untuned"), ("best STL", "STL, tuned in hindsight")]
        ),
        *(
            ["Error of the baseline", baselines["`baseline`"], baselines[column], name]
            for column, name in [
                (default, f"{default}, untuned"),
                ("best `arpls`", "`arpls`, tuned in hindsight"),
            ]
        ),
    ]
    for row in rows:
        row.append("**the peer**" if float(row[2]) < float(row[1]) else "`.taut`")
    publish("overview", ["Measure", "`.taut`", "best peer", "which", "better"], rows)
