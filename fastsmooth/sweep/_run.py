"""The sweep as its caller sees it: a grid in, and results in order."""

import os
from collections.abc import Callable, Iterable, Mapping
from contextlib import ExitStack, closing
from dataclasses import dataclass, field, replace
from typing import Any

from fastsmooth._core.extras import require
from fastsmooth._core.results import Result, table
from fastsmooth._core.threads import worker_count
from fastsmooth._core.types import Table
from fastsmooth.sweep._cache import Cache, case_keys, logger, read_study, studies_in
from fastsmooth.sweep._fingerprint import Hasher
from fastsmooth.sweep._grid import Grid, read_cases
from fastsmooth.sweep._job import Job, Outcome
from fastsmooth.sweep._old_keys import HASHERS_OF_RELEASES
from fastsmooth.sweep._unstack import unstacked
from fastsmooth.sweep._workers import compute


@dataclass(frozen=True, repr=False, eq=False)
class Sweep(Result):
    """What became of each case, in the order of the grid.

    Attributes:
        cases: The keyword arguments of each call.
        results: What each call returned, or ``None`` if it failed.
        errors: ``None``, or the error's type and message.
        tracebacks: ``None``, or the error's full report.
        failed: How many cases failed.
        cached: How many results came from the cache.

    See Also:
        run: Computes a sweep.
        load: Reads one from a cache.
    """

    cases: list[dict[str, Any]]
    results: list[Any]
    errors: list[str | None] = field(repr=False)
    tracebacks: list[str | None] = field(repr=False)
    failed: int
    cached: int

    def to_pandas(self) -> Table:
        """Return one row per case, with its arguments, its ``result`` and its ``error``.

        A result that is a dict or a named tuple gets one column per key. A column whose name is
        taken gets an underscore after it.
        """
        arguments, outputs = self._columns()
        return table(arguments | outputs, case=range(len(self.cases)))

    def to_xarray(self, *, unstack: bool = False) -> Any:
        """Return the columns of ``to_pandas()`` as an xarray ``Dataset``.

        Args:
            unstack: Whether each parameter gets an axis of its own, with its values in the order of
                the grid. Otherwise the one axis is ``case``. When unstacked, a case that failed or
                is not in the sweep holds NaN, and results that are arrays of one shape keep their
                own axes, after those of the parameters.

        Raises:
            ValueError: With ``unstack``, if a case occurs twice, or if the cases are so scattered
                that nearly all of a large grid would be empty.

        Examples:
            >>> sweep = run(lambda data, a, b: a * b, {"a": [1, 2], "b": [10, 20, 30]})
            >>> sweep.to_xarray(unstack=True)["result"].sel(a=2).values
            array([20, 40, 60])
        """
        return unstacked(*self._columns()) if unstack else super().to_xarray()

    def _columns(self) -> tuple[dict[Any, list[Any]], dict[Any, list[Any]]]:
        """Return the columns of the arguments, and those of the outcomes with the error last."""
        results = [
            {} if error else _as_row(result)
            for result, error in zip(self.results, self.errors, strict=True)
        ]
        arguments = _as_columns(self.cases)
        returned = _as_columns(results) or {"result": [None] * len(results)}
        outputs: dict[Any, list[Any]] = {}
        for name, values in [*returned.items(), ("error", self.errors)]:
            while name in arguments or name in outputs:
                name = f"{name}_"
            outputs[name] = values
        return arguments, outputs


def run(
    function: Callable[..., Any],
    grid: Grid,
    *,
    data: Any = None,
    workers: int = 1,
    progress: bool = True,
    cache: str | os.PathLike[str] | None = None,
    version: str | None = None,
) -> Sweep:
    """Call ``function(data, **case)`` for every case of a grid.

    A case that fails is recorded with its error, and the others go on. Within
    ``joblib.parallel_config(backend="threading")`` the workers are threads, and within
    ``backend="dask"`` they are those of the cluster, whatever ``workers`` says.

    Args:
        function: Any callable. It must not change ``data``.
        grid: A dict of lists, for every combination with the last key changing fastest; or the
            cases themselves, as a list of dicts or a ``DataFrame``.
        data: What all cases share. Each worker receives it once.
        workers: How many processes to use. -1 is one per core, and 1 is this process itself.
        progress: Whether to show a bar, if standard error is a terminal.
        cache: A folder that keeps each result as it arrives. A later sweep reuses a result if the
            case, the data, the function with all that it refers to, and the installed libraries
            are unchanged. Only what is known to be safe is cached: not a sweep that uses a lazy
            query or a memo, say, nor a case that changes a variable or draws from a shared random
            generator. The logger ``fastsmooth.sweep`` then says why.
        version: Any text. With it, a sweep is cached even if it uses what the cache cannot see, or
            changes variables. Change the text whenever any of that would change a result.

    Returns:
        A ``Sweep``, in the order of the grid.

    Raises:
        ValueError: If the grid is malformed or its cases would not fit in memory, or if workers are
            processes and the function, the data or the grid cannot be pickled.
        OSError: If the cache's folder cannot be written.

    See Also:
        load: Reads a cache without the function or the data.
        fastsmooth.batch: Much faster, where the cases are sets or weights of one record's sites.

    Examples:
        >>> def scaled(data, factor, offset):
        ...     return factor * sum(data) + offset
        >>> sweep = run(scaled, {"factor": [1, 10], "offset": [0, 0.5]}, data=[1, 2])
        >>> sweep.cases[1], sweep.results
        ({'factor': 1, 'offset': 0.5}, [3, 3.5, 30, 30.5])
    """
    if not callable(function):
        raise ValueError(f"function must be callable, not {function!r}")
    workers = worker_count(workers)
    job = Job(function, data, read_cases(grid))
    store = None if cache is None else Cache.open(cache, job, version)
    with ExitStack() as stack:
        if store:
            stack.callback(store.close)
            job = replace(job, watched="everything" if version is None else "generators")
        done = store.load() if store else {}
        cached = len(done)
        waiting = [index for index in range(len(job.cases)) if index not in done]
        bar = require("tqdm").tqdm(
            total=len(job.cases), initial=cached, unit="case", disable=None if progress else True
        )
        stack.enter_context(bar)
        fresh = stack.enter_context(
            closing(compute(job, waiting, workers, require_by_value=bool(store)))
        )
        for index, outcome in fresh:
            done[index] = outcome
            if store and not outcome.error:
                store.save(index, outcome)
            bar.update()
    return _assemble(job.cases, [done[index] for index in range(len(done))], cached)


def load(cache: str | os.PathLike[str], grid: Grid, *, study: str | None = None) -> Sweep:
    """Return stored results, without the function or the data. Nothing is computed or written.

    A folder holds one study for each function and data that were run with it. Results come from
    one study alone: of those that have any of the cases, the one that was run last.

    Args:
        cache: The folder that ``run`` was given. Its results are pickles, which can run code when
            read, so load only a cache that you trust.
        grid: The cases to look up, as for ``run``.
        study: The name of another study to read. The log names them, if there are several.

    Returns:
        A ``Sweep``. A case that is not stored counts as failed.

    Raises:
        FileNotFoundError: If the folder holds no cache, or no study of that name.

    See Also:
        run: Computes the cases that are missing.

    Examples:
        >>> import tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     _ = run(lambda data, x: x * data, {"x": [1, 2, 3]}, data=10, cache=folder)
        ...     load(folder, {"x": [3, 1]}).results
        [30, 10]
    """
    root, cases = studies_in(cache), read_cases(grid)
    studies = [path for path in root.glob("*") if path.is_dir() and study in (None, path.name)]
    if not studies:
        raise FileNotFoundError(f"{cache} holds no {f'study {study}' if study else 'sweep cache'}")
    studies.sort(key=lambda path: path.stat().st_mtime_ns, reverse=True)
    hashers = (kind(str, []) for kind in (Hasher, *HASHERS_OF_RELEASES))
    keys = [key for hasher in hashers for key in case_keys(cases, hasher)]
    done: dict[int, Outcome] = {}
    for path in studies:
        done = {place % len(cases): found for place, found in read_study(path, keys).items()}
        if done:
            if others := [other.name for other in studies if other != path]:
                logger.warning("read the study %s; study= chooses one of %s", path.name, others)
            break
    missing = Outcome(error="KeyError: the case is not in the cache")
    outcomes = [done.get(index, missing) for index in range(len(cases))]
    return _assemble(cases, outcomes, sum(not outcome.error for outcome in outcomes))


def _assemble(cases: list[dict[str, Any]], outcomes: list[Outcome], cached: int) -> Sweep:
    errors = [outcome.error for outcome in outcomes]
    failures = [(case, error) for case, error in zip(cases, errors, strict=True) if error]
    if failures:
        logger.warning(
            "%d of %d cases failed; the first is %.200s with %s",
            len(failures),
            len(cases),
            *failures[0],
        )
    return Sweep(
        cases=cases,
        results=[outcome.result for outcome in outcomes],
        errors=errors,
        tracebacks=[outcome.traceback for outcome in outcomes],
        failed=len(failures),
        cached=cached,
    )


def _as_row(result: Any) -> Mapping[Any, Any]:
    if hasattr(result, "_asdict"):
        result = result._asdict()
    return result if isinstance(result, Mapping) else {"result": result}


def _as_columns(rows: Iterable[Mapping[Any, Any]]) -> dict[Any, list[Any]]:
    rows = list(rows)
    names = dict.fromkeys(name for row in rows for name in row)
    return {name: [row.get(name) for row in rows] for name in names}
