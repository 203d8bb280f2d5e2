"""Several files: which are sites of their own, and which continue each other."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import timezone, tzinfo
from itertools import pairwise
from pathlib import Path

import numpy as np

from fastsmooth._input.errors import list_names
from fastsmooth.io._description import refusal
from fastsmooth.io._formats.sources import stem
from fastsmooth.io._names import plain_spelling
from fastsmooth.io._parse.clock import Block


def name_series(
    blocks: list[Block], are_sites: Callable[[Sequence[str]], bool], notes: list[str]
) -> list[Block]:
    """Give series one name if they are of one site, and different names otherwise.

    ``are_sites`` tells whether the caller knows sites by all of some names.
    """
    files = list(dict.fromkeys(block.file for block in blocks))
    if len(files) > 1:
        blocks = _spelled_alike(blocks)
    if len(files) < len(blocks):
        return blocks  # A long layout has named its sites.

    # A site is named by its column, by what its file says of it, or by the name of its file.
    stated = [block.site for block in blocks]
    labels = stated if all(stated) and len(set(stated)) > 1 else _file_labels(files)
    if all(len(block.names) == 1 for block in blocks):
        own = [block.names[0] for block in blocks]
        known = next((names for names in (own, stated, labels) if are_sites(names)), None)
        if known and (known is not own or len(set(own)) == len(own)):
            return [replace(b, names=[name]) for b, name in zip(blocks, known, strict=True)]
    by_name = defaultdict(list)
    for block in blocks:
        for name in block.names:
            by_name[name].append(block)
    shared = {name: group for name, group in by_name.items() if len(group) > 1}
    if not shared:
        return blocks
    if labels is not stated and not any(_side_by_side(g, name) for name, g in shared.items()):
        notes.append(f"Files were joined in time, as parts of the series {list_names(shared)}.")
        return blocks
    notes.append(f"Each file was read as a site of its own: {list_names(dict.fromkeys(labels))}.")
    return [
        replace(b, names=[label] if len(b.names) == 1 else [f"{label} {n}" for n in b.names])
        for b, label in zip(blocks, labels, strict=True)
    ]


def _spelled_alike(blocks: list[Block]) -> list[Block]:
    """Use one spelling for names that differ in case or padding from file to file."""
    if any(len(set(map(plain_spelling, block.names))) < len(block.names) for block in blocks):
        return blocks
    spelling: dict[str, str] = {}
    return [
        replace(b, names=[spelling.setdefault(plain_spelling(n), n) for n in b.names])
        for b in blocks
    ]


def _file_labels(files: list[str]) -> list[str]:
    """Name files by as little as tells them apart."""
    choices = ([stem(file) for file in files], [Path(file).parent.name for file in files])
    return next((labels for labels in choices if len(set(labels)) == len(files)), files)


def _side_by_side(blocks: list[Block], name: str) -> bool:
    """Tell whether files cover the same time, and are not merely overlapping downloads."""
    for first, second in pairwise(sorted(blocks, key=lambda block: block.instants.min())):
        overlap = min(first.instants.max(), second.instants.max()) - second.instants.min()
        if 2 * overlap < min(np.ptp(first.instants), np.ptp(second.instants)) or overlap <= 0:
            continue
        _, here, there = np.intersect1d(first.instants, second.instants, return_indices=True)
        ours = first.values[first.names.index(name)][here]
        theirs = second.values[second.names.index(name)][there]
        same = np.array_equal(ours, theirs, equal_nan=True) and np.nan_to_num(ours).any()
        if not same or len(here) == len(first.instants) == len(second.instants):
            return True
    return False


def common_zone(blocks: list[Block], zone: tzinfo | None, notes: list[str]) -> tzinfo | None:
    """Return the zone of the result. Files must all have a zone, or all have none."""
    for block in blocks:
        if block.elapsed != blocks[0].elapsed:
            raise refusal(block.file, f"only it or {blocks[0].file} has dates; check `time`")
        if (block.zone is None) != (blocks[0].zone is None):
            raise refusal(block.file, f"only it or {blocks[0].file} has a zone; set `timezone`")
    if zone is None and any(block.zone != blocks[0].zone for block in blocks):
        notes.append("The files have different time zones, so times are in UTC.")
        return timezone.utc
    return zone or blocks[0].zone
