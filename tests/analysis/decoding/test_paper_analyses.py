"""Each paper's own analyses, on a shortened simulation of its protocol with few channels."""

import numpy as np

from unspoken.analysis import train

from support.studies import simulated

EEG = "type: EEG, rate: 200 Hz, channels: [F7, F3, FC5, C3, T7, CP5, P3, C4]"


def analysed(folder, protocol, changes, **settings):
    recording, _ = simulated(folder, protocol, changes, effect=3)
    options = {"preset": "small", "settings": settings, "permutations": 99, "controls": False}
    results = train(recording, **options)
    assert not results["skipped"]
    return results, [row for row in results["results"] if row["leak_free"]]


def test_clock_gives_six_confusion_matrices(tmp_path):
    changes = f"""
order: {{repeat: 12, runs: 3, blocks: 10, block_size: 2}}
between_runs: []
streams: [{{{EEG}, emg: [Jaw, RightBiceps, LeftBiceps]}}]
"""
    _, rows = analysed(tmp_path, "clock", changes, trees=12)
    assert [(row["task"], np.shape(row["confusion"])) for row in rows] == [
        (f"{how} {what}", (size, size))
        for what, size in (("speech", 4), ("movement", 3), ("combined", 6))
        for how in ("covert", "overt")
    ]
    assert {(row["pipeline"], row["split"]) for row in rows} == {("forest", "runs held out")}
    assert max(row["p_value"] for row in rows) <= 0.05


def test_words_gives_three_windows_and_the_map(tmp_path):
    changes = f"order: {{repeat: 12, blocks: 2}}\nstreams: [{{{EEG}}}]"
    results, rows = analysed(tmp_path, "words", changes, passes=10, learning_rate=0.02, kernel=16)
    windows = [row["window"] for row in rows]
    np.testing.assert_allclose(windows, [(0, 0.7), (0.1, 0.55), (0.175, 0.375)], atol=0.003)
    assert (rows[0]["pipeline"], rows[0]["classes"]) == ("eegnet", ["adverb", "noun"])
    assert rows[0]["p_value"] <= 0.05
    assert results["results"][1]["split"] == "paper's shuffled 5-fold"
    found = results["difference_maps"][0]
    np.testing.assert_allclose(np.diff(found["times"]), 1 / 80, atol=1e-5)
    assert 0.1 < found["times"][np.min(found["p_values"], axis=0).argmin()] < 0.6


def test_maze_gives_four_networks_and_the_transfer(tmp_path):
    changes = f"""
order: {{repeat: 20, runs: [overt, covert, overt, covert], blocks: 1}}
streams: [{{{EEG}}}]
preprocessing: {{band: 4 Hz to 30 Hz}}
"""
    brief = {"steps": 4, "passes": 6, "head_passes": 2, "learning_rate": 0.03, "batch_size": 64}
    results, rows = analysed(tmp_path, "maze", changes, **brief)
    networks = ["bilstm", "lstm", "gru", "bigru"]
    assert [row["pipeline"] for row in rows] == [*networks, *networks, "bilstm"]
    assert len(results["comparisons"]) == 2 * 2 * 3
    assert [point["share"] for point in rows[-1]["transfer"]["curve"]] == [0, 0.15, 0.2, 0.25, 0.3]
    assert max(row["p_value"] for row in rows) <= 0.05


def test_beeps_gives_five_baselines_and_speech_against_rest(tmp_path):
    changes = f"order: {{repeat: 9, blocks: 3}}\nstreams: [{{{EEG}}}]"
    results, rows = analysed(tmp_path, "beeps-vowels", changes, networks=1, passes=60, hidden=50)
    assert [test["second"] for test in results["comparisons"][:5]] == [
        "csp-lda", "csp-svm", "stats-elm", "tangent-elm", "tangent-rvm",
    ]  # fmt: skip
    assert (rows[0]["pipeline"], rows[0]["n"]) == ("tangent-ann", 81)
    assert rows[0]["bits_per_minute"] > 0
    assert (rows[6]["classes"], rows[6]["n"]) == (["speech", "rest"], 54)
    assert max(row["p_value"] for row in rows) <= 0.05
