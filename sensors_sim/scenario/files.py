"""Finding and reading scenario files."""

import os
from importlib.resources import files
from pathlib import Path

from receiver.core.errors import InputError, suggest
from receiver.core.tables import load_toml
from sensors_sim.scenario.document import Scenario


def shipped_scenarios() -> dict[str, Path]:
    """The scenarios that come with the package, by name."""
    folder = Path(str(files("dfc_config"))) / "scenarios"
    return dict(sorted((path.stem, path) for path in folder.glob("*.toml")))


def find_scenario(name_or_path: str | os.PathLike[str]) -> Path:
    """The file that a user means. A file of that very name outranks a shipped scenario."""
    path, shipped = Path(name_or_path), shipped_scenarios()
    if os.path.isfile(path) or path.suffix or len(path.parts) > 1:  # noqa: PTH113 (false for any bad name)
        return path
    if (name := path.name.lower().replace("_", "-")) in shipped:
        return shipped[name]
    raise InputError(f"'{name_or_path}' is neither a file nor a shipped scenario. {suggest(name, shipped)}")


def load_scenario(name_or_path: str | os.PathLike[str]) -> Scenario:
    path = find_scenario(name_or_path)
    scenario = load_toml(path, Scenario, "scenario")
    if not scenario.model_fields_set:
        raise InputError(f"The scenario {path} is empty. Start from a copy: dfc simulate los --copy FILE")
    return scenario
