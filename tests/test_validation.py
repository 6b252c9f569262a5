"""A small seeded part of ``python -m benchmarks.validation``."""

from functools import partial

import numpy as np
import pytest

import stefa_core as stefa
from benchmarks.validation import (
    eofs,
    inference,
    loadings,
    orders,
    paper_accuracy,
    paper_figures,
    prediction,
    ranks,
    real_data,
)
from benchmarks.validation.__main__ import main
from benchmarks.validation.cubes import ccds, signal_error
from benchmarks.validation.page import NOT_MEASURED, read_sections
from benchmarks.validation.tables import Mean, against_paper, differs, printed, repeat


def test_the_papers_first_table_at_its_strongest_signal():
    ours, plain = paper_accuracy.both_methods([100] * 3, 0.5, 20)
    for paper, found in zip(printed(paper_figures.ADDITIVE[0.5, 100]), ours[::3] + plain[::3], strict=True):
        assert not differs(paper, found)


def test_the_short_cut_to_the_signal_error():
    truth = stefa.simulate((20, 15, 12), mu=0.3)
    fit = stefa.ipsvd(truth.y, [3] * 3, truth.designs())
    direct = np.linalg.norm(fit.reconstruct() - truth.signal) / np.linalg.norm(truth.signal)
    assert signal_error(fit, "full", truth) == pytest.approx(direct)


def test_the_automatic_rank_beats_the_papers_rule():
    _, ratio, _, _, auto = repeat(partial(ranks.finds_rank, 0.5, 0.0, True), 15)
    assert ratio.value < 0.7
    assert auto.value >= 0.9


def test_the_automatic_order():
    assert repeat(partial(orders.picks_true_order, 4), 4)[0].value >= 0.8


def test_shrunk_loadings_beat_both_parts():
    smooth, full, shrunk = repeat(partial(loadings.loss_of_parts, 0.75, 0.3), 5)
    assert shrunk.value < min(smooth.value, full.value)


def test_gaps_cost_little():
    whole, filled, zeros = repeat(partial(loadings.error_with_gaps, 0.75, 0.0, "covariate"), 2)
    assert filled.value < 1.25 * whole.value < zeros.value


@pytest.mark.slow
@pytest.mark.parametrize(("test", "idle"), [(0, True), (1, False)])
def test_false_alarms_are_rare(test, idle):
    # At a true 5%, more than 7 of 50 happens about three times in a thousand.
    assert repeat(partial(inference.rejections, 1.0, 0.0, idle, 0.0), 50)[test].value <= 7 / 50


@pytest.mark.slow
def test_the_test_of_gamma_bears_red_noise_and_keeps_its_power():
    assert repeat(partial(inference.rejections, 1.0, 0.0, False, 0.5), 30)[1].value <= 5 / 30
    assert repeat(partial(inference.rejections, 1.0, 0.2, False, 0.5), 10)[1].value >= 0.9


def test_part_of_a_group_does_not_agree():
    assert real_data.group_verdict({"TMP", "TMN"}, {"TMP", "TMN"}) == "agrees"
    assert real_data.group_verdict({"TMP", "VAP"}, {"TMP", "TMN"}) == "**differs**: lacks TMN; adds VAP"


@pytest.mark.slow
@pytest.mark.parametrize(("name", "noise", "lead"), [("fice.nc", 0, -2), ("hgt_djf.nc", 3, 20)])
def test_the_best_estimate_keeps_up_with_eofs_and_beats_them_in_noise(reference, name, noise, lead):
    plain, _, _, best, _ = eofs.points_held(stefa.fit(reference / "cubes" / name), noise).mean(axis=0)
    assert best - plain > lead


@pytest.mark.slow
def test_blocks_keep_the_coverage_that_single_steps_lose():
    blocks, single = (
        repeat(partial(inference.band_coverage, (8, 4, 2), 0.8, size), 12)[0] for size in (None, 1)
    )
    assert blocks.value > 0.85 > single.value


def test_the_papers_climate_results(reference):
    found = real_data.ccds_variances()
    for mode, figures in paper_figures.CCDS_VARIANCE.items():
        np.testing.assert_allclose(found[mode][: len(figures)], figures, atol=0.01)
    leaders = real_data.varimax_leaders()
    lacking = {
        name: group - next(ours for ours in leaders if ours <= group)
        for name, group in paper_figures.CCDS_VARIMAX.items()
        if group not in leaders
    }
    assert lacking == {"temperature": {"TMP", "TMX"}, "solar": {"ETRN"}}
    assert real_data.amplified_errors(3) == pytest.approx((0.056, 0.078), abs=0.001)


def test_the_papers_brain_results(reference):
    assert "All agree to the printed digit." in real_data.brains(2)


@pytest.mark.slow
def test_tuned_prediction_on_the_climate_data(reference):
    scores = [prediction.held_out_scores(ccds(), 0.5, True, seed) for seed in range(3)]
    ours, raw = (
        np.mean([each[name] for each in scores]) for name in ("STEFA, kriging", "Kernel average of the cube")
    )
    assert ours < min(raw, 2.0)


def test_a_disagreement_is_marked_and_explained():
    rows = {
        "near": (printed("1.00/0.1"), [Mean(1.02, 0.1, 100)]),
        "far": (printed("1.00/0.1"), [Mean(1.1, 0.1, 100)]),
    }
    text = against_paper(["loss"], rows, {"far": "A reason."})
    assert "| near | 1.00 / 1.02 ± 0.01 | 100 |" in text
    assert "| far | **1.00 / 1.10 ± 0.01** | 100 |" in text
    assert "1 of 2 figures disagree" in text
    assert "far: loss, above. A reason." in text


def test_one_section_is_rerun_and_the_rest_are_kept(tmp_path, monkeypatch, capsys):
    monkeypatch.delenv("STEFA_REFERENCE_DATA", raising=False)
    page = tmp_path / "page.md"
    main(["shrunk", "--runs", "2", "-o", str(page)])
    first = read_sections(page.read_text("utf-8"))
    main(["regression", "hcp", "--runs", "2", "-o", str(page)])
    second = read_sections(page.read_text("utf-8"))
    assert first["shrunk"] == second["shrunk"] != NOT_MEASURED
    assert first["regression"] == second["hcp"] == NOT_MEASURED != second["regression"]
    assert "hcp: skipped" in capsys.readouterr().out
