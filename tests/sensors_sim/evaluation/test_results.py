import json
import os
from dataclasses import replace

import pytest

from sensors_sim.evaluation.execution import local_runner
from sensors_sim.evaluation.plots import figure_png
from sensors_sim.evaluation.request import SiteOptions, plan_scenario
from sensors_sim.evaluation.results import Results
from sensors_sim.evaluation.study import Effort


def study(seed=0):
    return plan_scenario("los", SiteOptions(rules="is", noise_db="0,5,10"), Effort(0.1, 200, seed))


@pytest.fixture
def results(tmp_path):
    results = Results(tmp_path, study(), [], False)
    with local_runner(1) as run:
        results.compute(run)
    return results


@pytest.mark.filterwarnings("error")
def test_any_name_is_drawn_as_text(results):
    def drawn(title):
        return figure_png(replace(study()[0], title=title), results.outcomes)

    assert drawn("site $5_$6 " + os.fsdecode(b"caf\xe9\x1b") + " 東") == drawn(
        r"site $5_$6 caf\xe9\x1b \u6771"
    )
    assert drawn(r"$\mathrm{a}$") != drawn(r"$\mathrm {a}$")  # as mathematics, these are the same


def test_part_of_a_table_does_not_replace_another_study(results, tmp_path):
    def two_then_ctrl_c(trials):
        yield from run(trials[:2])
        raise KeyboardInterrupt

    whole = (tmp_path / "noise.csv").read_bytes()
    with local_runner(1) as run, pytest.raises(KeyboardInterrupt):
        Results(tmp_path, study(seed=1), [], True).compute(two_then_ctrl_c)
    assert (tmp_path / "noise.csv").read_bytes() == whole


@pytest.mark.parametrize("damage", [[], {"is": []}, {"is": [[10**400] * 8]}])
def test_a_damaged_store_is_made_again(results, tmp_path, damage):
    for path in tmp_path.glob(".dfc-study/*"):
        path.write_text(json.dumps({"version": 1, "outcome": damage, "files": damage}))
    assert Results(tmp_path, study(), [], True).outcomes == {}
