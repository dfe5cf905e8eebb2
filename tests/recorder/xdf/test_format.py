import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from unspoken.recorder import RecorderError, read_xdf
from unspoken.recorder.xdf import StreamHeader, XdfWriter
from unspoken.recorder.xdf.header import DTYPES

from support.xdf import Made, by_pyxdf, markers, signal, write_xdf


@st.composite
def streams(draw, name):
    kind = draw(st.sampled_from([*DTYPES, "string"]))
    count, channels = draw(st.integers(1, 40)), draw(st.integers(1, 4))
    if kind == "string":
        row = st.lists(st.text(max_size=300), min_size=channels, max_size=channels)
        values = draw(st.lists(row, min_size=count, max_size=count))
    else:
        values = draw(arrays(DTYPES[kind], (count, channels)))
    stamps = draw(arrays(float, count, elements=st.floats(1, 2e9), unique=True))
    offsets = draw(st.lists(st.tuples(st.floats(0, 1e6), st.floats(-1e3, 1e3)), max_size=3))
    rate = draw(st.sampled_from([0, 100, 499.83]))
    return Made(StreamHeader(name, "EEG", channels, rate, kind), stamps, values, offsets)


@settings(max_examples=40)
@given(first=streams("it's <one> & só"), second=streams("two"), chunk=st.integers(1, 50))
def test_we_and_pyxdf_read_back_what_was_written(tmp_path_factory, first, second, chunk):
    path = write_xdf(tmp_path_factory.getbasetemp() / "any.xdf", first, second, chunk=chunk)
    ours, theirs = read_xdf(path), by_pyxdf(path)
    assert ours.problems == []
    for made, read in zip((first, second), ours.streams, strict=True):
        reference = theirs[made.header.name]
        assert read.header == made.header
        assert int(reference["footer"]["info"]["sample_count"][0]) == len(made.stamps)
        np.testing.assert_array_equal(read.stamps, made.stamps)
        np.testing.assert_array_equal(reference["time_stamps"], made.stamps)
        np.testing.assert_array_equal(read.offsets, np.reshape(made.offsets, (-1, 2)))
        if made.header.is_text:
            assert read.texts == reference["time_series"] == made.values
        else:
            np.testing.assert_array_equal(read.read(), made.values)
            np.testing.assert_array_equal(reference["time_series"], made.values)


def test_a_file_cut_at_any_byte_gives_every_whole_sample(tmp_path):
    values = np.arange(24, dtype="f4").reshape(12, 2)
    made = signal(np.arange(12) / 10 + 5, values, 10), markers([5.1, 5.2, 5.3], "abc")
    whole = write_xdf(tmp_path / "whole.xdf", *made, chunk=5).read_bytes()
    ends = [whole.index(row.tobytes()) + row.nbytes for row in values]
    first_header_ends = whole.index(b"</info>", whole.index(b"channel_count")) + len("</info>")
    cut = tmp_path / "cut.xdf"
    for size in range(len(whole)):
        cut.write_bytes(whole[:size])
        if size < first_header_ends:
            with pytest.raises(RecorderError, match="XDF file"):
                read_xdf(cut)
            continue
        file = read_xdf(cut)
        assert file.problems
        count = sum(end <= size for end in ends)
        np.testing.assert_array_equal(file.streams[0].read(), values[:count])


def test_reading_goes_on_after_damage(tmp_path):
    values = np.arange(300, dtype="f4").reshape(-1, 1)
    path = write_xdf(tmp_path / "a.xdf", signal(np.arange(300) / 100 + 5, values, 100), chunk=100)
    data = bytearray(path.read_bytes())
    at = data.index(np.float32(150).tobytes())
    data[at : at + 30] = b"\xff" * 30
    path.write_bytes(data)
    file = read_xdf(path)
    assert "damaged" in file.problems[0]
    assert file.streams[0].read()[:, 0].tolist() == [*range(100), *range(200, 300)]


def test_the_writer_never_overwrites_unasked(tmp_path):
    (tmp_path / "a.xdf").write_text("precious")
    with pytest.raises(RecorderError, match="already exists"):
        XdfWriter(tmp_path / "a.xdf")
    assert (tmp_path / "a.xdf").read_text() == "precious"
