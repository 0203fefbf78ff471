"""A study's output directory: finished points, and a CSV and a PNG file for each figure."""

import csv
import hashlib
import io
import json
import logging
import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from receiver.core.errors import InputError
from receiver.core.files import parse_json, read_text, require_writable, write_atomically
from sensors_sim.evaluation.execution import Runner
from sensors_sim.evaluation.study import ROC, Figure, trials_of
from sensors_sim.evaluation.trial import Outcome, Rates, Trial
from sensors_sim.progress import with_progress

log = logging.getLogger(__name__)

_STORE = ".dfc-study"
_VERSION = 1


class Results:
    """Each point is stored as it finishes, so that running the same study again continues it.

    The store also remembers a hash of each file that was written. A file is replaced without ``overwrite``
    only by the study that wrote it, and only if nobody has changed it since.
    """

    def __init__(
        self, directory: Path, figures: Sequence[Figure], others: Iterable[str], overwrite: bool
    ) -> None:
        self.directory = directory
        self._figures = figures
        self._trials = trials_of(figures)
        self._store = directory / _STORE
        study = _digest("".join(trial.key for trial in self._trials).encode())
        self._ledger = self._store / f"files-{study}.json"
        self._written = _read(self._ledger).get("files", {})
        if os.path.lexists(directory) and not os.path.isdir(directory):  # noqa: PTH112
            raise InputError(f"{directory} is not a directory. Give -o the name of one, new or existing.")
        for name in [*(figure.name + end for figure in figures for end in (".csv", ".png")), *others]:
            if os.path.lexists(path := directory / name):
                require_writable(path)
                if not overwrite and not (
                    path.is_file() and _digest(path.read_bytes()) == self._written.get(name)
                ):
                    raise InputError(
                        f"{path} exists, and is not from this same study. "
                        "Choose another directory, or pass --overwrite."
                    )
        stored = {trial.key: self._stored(trial) for trial in self._trials}
        self.outcomes = {key: outcome for key, outcome in stored.items() if outcome}

    def compute(self, run: Runner) -> None:
        """Run the points that are still missing. Whatever ends it, the CSV files hold the finished ones."""
        try:
            self._store.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(
                f"Cannot write in {self.directory}: {error.strerror}. Choose another place."
            ) from None
        require_writable(self._ledger)
        pending = [trial for trial in self._trials if trial.key not in self.outcomes]
        log.info("%d points to compute, %d kept from an earlier run", len(pending), len(self.outcomes))
        try:
            for key, outcome in with_progress(run(pending), len(pending), "Points"):
                _write(self._store / f"{key}.json", outcome=outcome)
                self.outcomes[key] = outcome
        except KeyboardInterrupt:
            log.warning(
                "Stopped with %d of %d points. The same command goes on.",
                len(self.outcomes),
                len(self._trials),
            )
            raise
        finally:
            for figure in self._figures:
                if any(trial.key in self.outcomes for trial in trials_of([figure])):
                    self.write(f"{figure.name}.csv", _csv(figure, self.outcomes))

    def write(self, name: str, content: bytes) -> None:
        write_atomically(self.directory / name, content)
        self._written[name] = _digest(content)
        _write(self._ledger, files=self._written)

    def _stored(self, trial: Trial) -> Outcome | None:
        outcome = _read(self._store / f"{trial.key}.json").get("outcome", {})
        try:
            return {rule: [Rates(*map(float, row)) for row in outcome[rule]] for rule in trial.rules}
        except (KeyError, TypeError, ValueError):
            return None


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:32]


def _write(path: Path, **content: object) -> None:
    write_atomically(path, json.dumps({"version": _VERSION, **content}).encode())


def _read(path: Path) -> dict[str, Any]:
    """A document of the store. One that is absent, damaged or of another version is just made again."""
    try:
        document = parse_json(read_text(path, "stored point"), str(path))
    except InputError:
        return {}
    return document if document.get("version") == _VERSION else {}


def _csv(figure: Figure, outcomes: Mapping[str, Outcome]) -> bytes:
    text = io.StringIO()
    labels = ["panel"] * (len(figure.panels) > 1) + [figure.axis.column] * (figure.axis != ROC)
    writer = csv.DictWriter(text, [*labels, "rule", *Rates._fields, "slots"], extrasaction="ignore")
    writer.writeheader()
    for panel in figure.panels:
        for rule, curve in panel.curves(outcomes):
            for value, rates in curve:
                numbers = {figure.axis.column: value, **rates._asdict()}
                row = {name: f"{number:.6g}" for name, number in numbers.items()}
                writer.writerow(
                    {**row, "panel": panel.title, "rule": rule, "slots": panel.trials[value].slots}
                )
    return text.getvalue().encode()
