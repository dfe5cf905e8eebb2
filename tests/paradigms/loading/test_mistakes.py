import pytest

from unspoken.paradigms import ProtocolError, load_protocol, make_plan

from support.cli import unspoken
from support.protocols import SHORT, write_protocol


def loaded(folder, old, new):
    assert old in SHORT
    return load_protocol(write_protocol(folder, SHORT.replace(old, new, 1))).protocol


def test_words_stay_as_typed(tmp_path):
    protocol = loaded(tmp_path, "[sí, no]", "[yes, no, on, off, null, 010, 1e3]")
    assert [item["word"] for item in protocol.items] == "yes no on off null 010 1e3".split()


@pytest.mark.parametrize(
    ("typed", "seconds"), [("1:30", 90), ("1e-3", 0.001), ("1,5 s", 1.5), ("250ms", 0.25)]
)
def test_durations_mean_what_was_meant(tmp_path, typed, seconds):
    assert make_plan(loaded(tmp_path, "0.3 s", typed)).phases[0].duration == seconds


@pytest.mark.parametrize("typed", [".nan", "-2", "0", "3 parsecs", "1e999", "1,500 ms"])
def test_other_durations_are_errors_with_their_line(tmp_path, typed):
    with pytest.raises(ProtocolError, match=r"study\.yaml:5: "):
        loaded(tmp_path, "0.3 s", typed)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("order:", "name: again\norder:", r":3: 'name' is given twice \(first on line 1\)"),
        ("trial:", "trail:", r":4: 'trail' is not a key here\. Did you mean 'trial'\?"),
        ("show: cross", "show: cros", r":5: 'cros' is not a scene\. Did you mean 'cross'\?"),
        ("$word", "$wrod", r":6: \$wrod has no value here\. Did you mean 'word'\?"),
        ("  - {phase: rest", "\t- {phase: rest", r":7: .*tab\. Replace it with spaces"),
        ("order:", "screen:\n  color: #ff0000\norder:", r":4: '#' starts a comment"),
        ("palm.png", "plam.png", r":7: there is no file 'plam\.png'"),
        ("name: short", "name: short\nversion: 99", r":2: .*Upgrade"),
    ],
)
def test_a_slip_gets_its_line_and_its_fix(tmp_path, old, new, message):
    with pytest.raises(ProtocolError, match=message) as caught:
        loaded(tmp_path, old, new)
    assert len(str(caught.value).splitlines()) == 1


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_any_encoding_gives_the_same_plan(tmp_path, encoding):
    (tmp_path / "saved.yaml").write_bytes(SHORT.replace("\n", "\r\n").encode(encoding))
    clean = unspoken("plan", write_protocol(tmp_path)).out
    assert unspoken("plan", tmp_path / "saved.yaml").out == clean


@pytest.mark.parametrize("word", ["вода".encode("cp1251"), "sí".encode() + b"\xe9"])
def test_another_code_page_is_refused_instead_of_guessed(tmp_path, word):
    (tmp_path / "a.yaml").write_bytes(SHORT.encode().replace("sí".encode(), word))
    with pytest.raises(ProtocolError, match=r":2: .*Save the file as UTF-8"):
        load_protocol(tmp_path / "a.yaml")


def test_an_alias_bomb_is_refused(tmp_path):
    lines = [f"a{n + 1}: &a{n + 1} [{', '.join([f'*a{n}'] * 10)}]" for n in range(12)]
    with pytest.raises(ProtocolError, match="expands to more than"):
        load_protocol(write_protocol(tmp_path, "\n".join(["a0: &a0 x", *lines])))


def test_a_billion_trials_are_refused(tmp_path):
    with pytest.raises(ProtocolError, match=r":3: 2,000,000,000 trials are over the limit"):
        loaded(tmp_path, "repeat: 2", "repeat: 1000000000")


def test_a_yaml_tag_runs_nothing(tmp_path):
    tag = f"name: !!python/object/apply:os.mkdir ['{tmp_path / 'made'}']"
    with pytest.raises(ProtocolError, match="'name' must be text"):
        loaded(tmp_path, "name: short", tag)
    assert not (tmp_path / "made").exists()


def test_an_unknown_protocol_gets_a_suggestion():
    assert "Did you mean 'words'?" in unspoken("check", "wrods", ok=False).err
