import pytest

from unspoken.common.text import spreadsheet_cell


@pytest.mark.parametrize("text", ["-A1", "+cmd", "=1", "@SUM(A1)", "-1+1", "-1-1", " =A1", "\t+x"])
def test_a_formula_is_escaped(text):
    assert spreadsheet_cell(text) == "'" + text.strip()


@pytest.mark.parametrize("text", ["-1", "+2.5", "-.5", "-1e-3", "+", "-", "sí", "a=b", ""])
def test_numbers_and_words_stay_as_they_are(text):
    assert spreadsheet_cell(text) == text


def test_a_cell_is_one_line_with_no_control_character():
    assert spreadsheet_cell("a \r\n b\x1b[2J") == "a b [2J"
