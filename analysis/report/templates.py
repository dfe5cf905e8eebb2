"""The HTML templates of this folder."""

from pathlib import Path

from ...common.pages import page_templates
from ..decoding.limits import shuffles_differ

TEMPLATES = page_templates(Path(__file__).parent)
TEMPLATES.tests["off_chance"] = shuffles_differ
TEMPLATES.filters["percent"] = lambda share: f"{100 * share:.1f}%"
TEMPLATES.filters["points"] = lambda share: f"{100 * share:+z.1f}".replace("-", "\N{MINUS SIGN}")
TEMPLATES.filters["figure"] = lambda number: "\N{EN DASH}" if number is None else f"{number:.3g}"
TEMPLATES.filters["statistic"] = lambda number: (
    "\N{EN DASH}" if number is None else f"{number:z.2f}"
)
