import numpy as np
import pytest
from PIL import Image, ImageDraw, ImageFont, features
from scipy.ndimage import binary_dilation

from unspoken.paradigms.scenes import Stage, fonts
from unspoken.paradigms.scenes.shaping import shape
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
        alpha = stage.text(text, 0.1).image.getchannel("A").point(lambda a: 255 * (a > 127))
        return np.asarray(alpha.crop(alpha.getbbox())) > 127

    return draw


def starts_with(whole, letter):
    part = whole[:, : letter.shape[1] * 3 // 4]
    part = part[part.any(axis=1)]
    return abs(part.sum() - letter[:, : part.shape[1]].sum()) < 0.1 * part.sum()


@pytest.mark.parametrize("word", ["sí", "/ʃ/", "ماء", "מים", "पानी", "水", "水 पानी water"])
def test_no_script_is_drawn_as_boxes(ink, tmp_path, word):
    box = Stage((1600, 900), Screen(), tmp_path).text("\U0010fffd", 0.1).image.getchannel("A")
    box = box.point(lambda a: 255 * (a > 127))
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
        assert ":2: no font on this computer has U+6C34" in unspoken(*command, path, ok=False).err
    assert "水" in unspoken("plan", path).out


@pytest.mark.skipif(not features.check("raqm"), reason="Pillow cannot shape text here")
@pytest.mark.parametrize(
    "text",
    [
        "Wave, office",
        "مَاءٌ 12 لا",
        "שָׁלוֹם (abc) 1.5!",
        "say שלום עולם, (twice)",
        "שלום abc (def)",
        "می\u200cخواهم",
        "किताब क्षत्रिय",
        "தண்ணீர்",
        "น้ำ",
    ],
)
def test_text_looks_as_it_does_with_pillow_and_fribidi(ink, text):
    ours, (path, *others) = ink(text), set(fonts.Fonts(None).for_letters(text))
    assert not others
    theirs = Image.new("L", (1600, 400))
    ImageDraw.Draw(theirs).text((100, 100), text, 255, ImageFont.truetype(path, 90))
    theirs = theirs.crop(theirs.getbbox())
    assert ours.shape == pytest.approx(theirs.size[::-1], abs=4)
    theirs = np.asarray(theirs.resize(ours.shape[::-1])) > 127
    for one, other in ((ours, theirs), (theirs, ours)):
        assert (one & ~binary_dilation(other, iterations=2)).sum() < 0.01 * one.sum()


def test_arabic_needs_no_library_of_the_system(tmp_path, monkeypatch):
    monkeypatch.setattr(features, "check", lambda name: False)
    monkeypatch.setattr(fonts, "_system_fonts", list)
    path = write_protocol(tmp_path, SHORT.replace("sí", "ماء"))
    assert unspoken("check", path).err == ""


def test_every_line_of_a_paragraph_keeps_its_direction_whatever_controls_it_holds(ink):
    left, right = (shape("abc!", fonts.Fonts(None), 20, right_to_left=r) for r in (False, True))
    assert right.glyphs[0].id == left.glyphs[-1].id
    assert np.array_equal(ink("\u2067שלום\u2069\u200f"), ink("שלום"))
