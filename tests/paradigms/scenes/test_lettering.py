import numpy as np
import pytest
from PIL import features

from unspoken.paradigms.scenes import Stage, fonts
from unspoken.paradigms.schema.protocol import Screen

from support.cli import unspoken
from support.protocols import SHORT, write_protocol


@pytest.fixture
def ink(tmp_path):
    """The inked part of a text's picture."""
    stage = Stage((1600, 900), Screen(), tmp_path)

    def draw(text):
        try:
            stage.fonts.require(text)
        except ValueError as lack:
            pytest.skip(str(lack))
        alpha = stage.text(text, 0.1).image.getchannel("A")
        return np.asarray(alpha.crop(alpha.getbbox())) > 127

    return draw


def starts_with(whole, letter):
    part = whole[:, : letter.shape[1] * 3 // 4]
    part = part[part.any(axis=1)]
    return abs(part.sum() - letter[:, : part.shape[1]].sum()) < 0.1 * part.sum()


@pytest.mark.parametrize("word", ["sí", "/ʃ/", "ماء", "מים", "पानी", "水", "水 पानी water"])
def test_no_script_is_drawn_as_boxes(ink, tmp_path, word):
    box = Stage((1600, 900), Screen(), tmp_path).text("\U0010fffd", 0.1).image.getchannel("A")
    box = np.asarray(box.crop(box.getbbox())) > 127
    assert ink(word).sum() > 200
    assert not any(np.array_equal(ink(letter), box) for letter in word.replace(" ", ""))


def test_arabic_letters_join(ink):
    assert ink("سلسل").any(axis=0).all()
    assert not ink("س\u200cل\u200cس\u200cل").any(axis=0).all()


def test_hebrew_runs_from_right_to_left(ink):
    assert starts_with(ink("שי"), ink("י"))
    assert not starts_with(ink("יש"), ink("י"))


def test_hindi_forms_its_conjuncts(ink):
    assert ink("क्ष").shape[1] < 0.75 * (ink("क").shape[1] + ink("ष").shape[1])


def test_a_missing_glyph_is_named_before_the_run(tmp_path, monkeypatch):
    monkeypatch.setattr(fonts, "_system_fonts", list)
    path = write_protocol(tmp_path, SHORT.replace("sí", "水"))
    for command in (["check"], ["run", "--rehearse", "--display", "offscreen"]):
        assert ":6: no font on this computer has U+6C34" in unspoken(*command, path, ok=False).err
    assert "水" in unspoken("plan", path).out


def test_without_shaping_arabic_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(features, "check", lambda name: False)
    path = write_protocol(tmp_path, SHORT.replace("sí", "ماء"))
    assert "needs text shaping" in unspoken("check", path, ok=False).err
