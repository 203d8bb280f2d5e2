"""Print what `quality.check` finds in the records of the folder that FASTSMOOTH_DATA names."""

import os
from collections import Counter
from pathlib import Path

import numpy as np

import fastsmooth as fs
from benchmarks.contest import print_table


def main():
    data, rows = Path(os.environ["FASTSMOOTH_DATA"]), []
    patterns = "*/values*", "*/irradiance*", "long/*/values*"
    for values in sorted(path for pattern in patterns for path in data.glob(pattern)):
        sites = values.with_name("sites.csv")
        has_sites = sites.exists() and values.name.startswith("values")
        fleet = fs.io.read_fleet(values, sites=sites if has_sites else None)
        found = fs.quality.check(fleet)
        kinds = ", ".join(f"{count} {kind}" for kind, count in Counter(found.kind).most_common())
        flagged = 1 - found.coverage / np.isfinite(fleet.power).mean()
        rows.append([values.relative_to(data).as_posix(), kinds or "none", f"{flagged:.2%}"])
    print_table(["record", "findings", "values flagged"], rows)


if __name__ == "__main__":
    main()
