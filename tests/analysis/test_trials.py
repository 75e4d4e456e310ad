"""Eight published trials from agridat, against the tables of R, emmeans and lme4."""

import json
import warnings
from pathlib import Path

import numpy as np
import pytest

from designalgebra import anova, read_experiment
from designalgebra.cli import main

FOLDER = Path(__file__).parents[3] / "shared" / "data" / "trials"
INDEX = FOLDER / "index.json"
TRIALS = json.loads(INDEX.read_text())["trials"] if INDEX.exists() else {}

pytestmark = pytest.mark.skipif(not TRIALS, reason="the published trials are absent")


def having(part):
    return pytest.mark.parametrize("file", [name for name in TRIALS if part in TRIALS[name]])


def analysed(file):
    trial = TRIALS[file]
    options = {"units": trial["units"], "model": trial["model"]}
    experiment = read_experiment(FOLDER / file, trial["response"], **options)
    return anova(experiment.plan, experiment.responses, model=trial["model"])


def figures(rows, residual):
    every = {**rows, "Residuals": residual} if residual["df"] else rows
    return [[name, *(row[key] for key in ("df", "ss", "f", "p"))] for name, row in every.items()]


def published(rows):
    def close(value):
        return pytest.approx(value, rel=1e-8) if isinstance(value, float) else value

    return [list(map(close, row.values())) for row in rows]


def as_json(capsys, file):
    trial = TRIALS[file]
    options = [f"--{name}={trial[name]}" for name in ("response", "units", "model")]
    assert main(["analyze", str(FOLDER / file), *options, "--json"]) == 0
    return json.loads(capsys.readouterr().out)


@having("sequential")
def test_sequential_tables(file, capsys):
    data = as_json(capsys, file)
    assert figures(data["sequential"], data["residual"]) == published(TRIALS[file]["sequential"])


@having("strata")
def test_strata(file, capsys):
    strata = {s["name"]: figures(s["rows"], s["residual"]) for s in as_json(capsys, file)["strata"]}
    assert strata == {name: published(rows) for name, rows in TRIALS[file]["strata"].items()}
    assert list(strata) == list(TRIALS[file]["strata"])


@having("estimates")
def test_means_and_differences(file):
    result = analysed(file)
    for term, expected in TRIALS[file]["estimates"].items():
        means, differences = result.means(term), result.differences(term)
        label = {str(level): level for level in means}
        for row in expected["means"]:
            found = means[label[row["level"]]]
            row = {key: value for key, value in row.items() if key != "level"}
            ours = {"mean": found.value, "se": found.se, "df": found.df}
            assert {key: ours[key] for key in row} == pytest.approx(row, rel=1e-8)
        if "sed_mean" in expected:
            mean = np.mean([difference.se for difference in differences.values()])
            assert mean == pytest.approx(expected["sed_mean"], rel=1e-8)
        for row in expected.get("differences", ()):
            pair = row["pair"].replace("nitro", "").split(" - ")
            found = differences[tuple(label[side.replace(" ", ":")] for side in pair)]
            # lme4 finds its variance components by iteration.
            figures = [row["estimate"], row["sed"], row["df"]]
            assert [found.value, found.se, found.df] == pytest.approx(figures, rel=1e-5)


@having("variance_components")
def test_statsmodels_fits_what_is_handed_over(file):
    import statsmodels.formula.api as smf

    mixed = analysed(file).mixed_model(response=TRIALS[file]["response"])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        fit = smf.mixedlm(**mixed.statsmodels, data=mixed.frame()).fit()
    found = dict(zip(fit.model.exog_vc.names, fit.vcomp, strict=True)) | {"Residual": fit.scale}
    expected = {row["term"]: row["variance"] for row in TRIALS[file]["variance_components"]}
    assert found == pytest.approx(expected, rel=0.01)
