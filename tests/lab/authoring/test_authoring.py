import json
import re

import jsonschema
import pytest
import yaml
from PIL import Image
from scipy.stats import binom

from unspoken.lab.authoring.review import needed_accuracy, review
from unspoken.lab.authoring.starter import protocol_schema
from unspoken.paradigms import load_protocol, make_plan
from unspoken.paradigms.loading.shipped import shipped_protocols

from support.cli import unspoken
from support.protocols import SHORT, plan_of, write_protocol

SOUND = SHORT.replace("repeat: 2", "repeat: 30")


@pytest.mark.parametrize("name", shipped_protocols())
def test_a_new_copy_is_the_same_study_and_fits_the_schema(tmp_path, name):
    path = tmp_path / "new folder" / "mine.yaml"
    unspoken("new", path, "--from", name)
    assert load_protocol(path).tree == load_protocol(name).tree | {"name": "mine"}
    text = path.read_text(encoding="utf-8")
    assert "# The phases of every trial.\ntrial:" in text
    schema = json.loads((path.parent / re.search(r"\$schema=(\S+)", text)[1]).read_text())
    for file in (path, shipped_protocols()[name]):
        jsonschema.Draft7Validator(schema).validate(yaml.safe_load(file.read_bytes()))
    assert "already exists" in unspoken("new", path, "--from", name, ok=False).err


def test_a_new_copy_takes_its_files_along(tmp_path):
    (tmp_path / "lists").mkdir()
    (tmp_path / "lists/items.csv").write_text("word\nsun")
    Image.new("RGB", (8, 8)).save(tmp_path / "lists/sun.png")
    text = SHORT.replace("[sí, no]", "lists/items.csv").replace("palm.png", "lists/$word.png")
    source, copy = write_protocol(tmp_path, text), tmp_path / "elsewhere/copy.yaml"
    unspoken("new", copy, "--from", source)
    assert unspoken("plan", copy).out == unspoken("plan", source).out


@pytest.mark.parametrize(
    "slip", [("trial:", "trail:"), ("for: 0.4", "fro: 0.4"), ("$word}", "a, colour: red}")]
)
def test_the_schema_knows_a_wrong_key(slip):
    validator = jsonschema.Draft7Validator(protocol_schema())
    assert validator.is_valid(yaml.safe_load(SHORT))
    assert not validator.is_valid(yaml.safe_load(SHORT.replace(*slip)))


@pytest.mark.parametrize(("trials", "classes"), [(160, 4), (20, 2), (5, 2), (800, 5)])
def test_the_accuracy_needed_is_the_binomial_one(trials, classes):
    assert needed_accuracy(trials, classes) == (binom.isf(0.05, trials, 1 / classes) + 1) / trials


@pytest.mark.parametrize(
    ("old", "new", "warning"),
    [
        ("repeat: 30", "repeat: 5", "only 5 trials"),
        ("repeat: 30", "repeat: 30, blocks: 2, block_size: 30", "in one block only"),
        ("repeat: 30", "repeat: 30, blocks: 2, block_size: 30", "confounded with time"),
        ("repeat: 30", "repeat: 30, blocks: 12, block_size: 5", "each block has one label"),
        ("repeat: 30", "repeat: 30, runs: [a, b]", "Condition is confounded with time"),
        ("repeat: 30", "repeat: 30, shuffle: false", "not shuffled"),
        ("repeat: 30", "repeat: 1000", "without a break"),
        ("$word}", "word}", "Nothing shows or plays the item"),
        ("for: 0.4 s", "for: 4 ms", "less than a frame"),
        ("for: 0.4 s", "for: 400", "write '400 ms'"),
        ("repeat: 30", "repeat: 30, blocks: [overt, covert]", "overt and covert trials together"),
        ("[sí, no]", "[no, No]", "count as two values"),
        ("[sí, no]", "[sí, no, no]", "unbalanced"),
        ("to: 0.4 s", "to: 1.2 s", "'imagine' of another trial can start at 1 s"),
        ("from: -0.1 s", "from: -0.8 s", "overlap another cue"),
    ],
)
def test_the_review_warns(tmp_path, old, new, warning):
    assert review(plan_of(tmp_path, SOUND)).warnings == []
    assert warning in unspoken("check", write_protocol(tmp_path, SOUND.replace(old, new))).out


def test_the_review_warns_when_the_emg_would_never_be_checked(tmp_path):
    text = SOUND.split("streams:")[0] + "streams: {channels: [C3], emg: [jaw]}\n"
    text = text.replace("for: 0.4 s", "for: 0.4 s, condition: Covert")
    for spelling, warned in (("Covert", True), ("covert", False)):
        said = review(plan_of(tmp_path, text.replace("Covert", spelling))).warnings
        assert any("never checked for movement" in warning for warning in said) == warned


def test_of_the_shipped_studies_only_the_blocked_and_the_short_ones_get_a_warning():
    warned = {
        n for n in shipped_protocols() if review(make_plan(load_protocol(n).protocol)).warnings
    }
    assert warned == {"clock", "clock-cued", "demo", "heard-phonemes", "phonemes-words"}


def test_the_storyboard_shows_each_phase_and_keeps_text_as_text(tmp_path, browser):
    text = SHORT.replace("sí", '"<img src=x>"') + "about: <script>document.title=1</script>"
    unspoken("preview", write_protocol(tmp_path, text), "--out", tmp_path / "board.html")
    browser.get((tmp_path / "board.html").as_uri())
    assert browser.title == "Storyboard: short"
    captions = [caption.text for caption in browser.find_elements("tag name", "figcaption")]
    assert captions[:4] == ["fixation 0.3 s", "imagine 0.4 s", "rest 0.3 s", "<img src=x> imagine"]
    images = browser.execute_script("return [...document.images].map(i => [i.src, i.naturalWidth])")
    assert [width for _, width in images] == [960] * 5
    assert len({source for source, _ in images}) == 4
    assert len(browser.find_elements("css selector", ".run span")) == 4
