import pytest

from tests.support.processes import dfc


@pytest.mark.parametrize(
    "command",
    [
        "init",
        "keygen",
        "record -c dfc.toml --seconds 1",
        "run -c dfc.toml --output",
        "calibrate -c dfc.toml -o",
        "calibrate -c dfc.toml --report",
        "simulate los -o",
        "simulate los --copy",
    ],
)
def test_a_directorys_name_is_not_taken_for_a_files(command, tmp_path):
    assert "results/NAME" in dfc(*command.split(), "results/", status=2, cwd=tmp_path).stderr
    assert not list(tmp_path.iterdir())
