"""Rehearses a control session, and reads what it wrote."""

import json

from unspoken.paradigms.markers import STREAM_NAME, Marker
from unspoken.recorder.errors import RecorderError
from unspoken.recorder.xdf import read_xdf

from .cli import unspoken

QUICK = ("--pipeline", "tangent-logistic", "--no-controls", "--test", "held-out", "--no-explain")


def rehearse(folder, out, design, *options):
    model = ("--model", folder / "model")
    said = unspoken("control", *model, "--design", design, "--simulate", "--out", out, *options)
    assert "Simulated data" in said.out
    return summary_of(out)


def summary_of(out):
    return json.loads((out / "summary.json").read_text(encoding="utf-8"))


def markers_of(out):
    """The markers of a file or of control's folder, also of a session that is still running."""
    try:
        streams = read_xdf(out if out.suffix == ".xdf" else out / "control.xdf").streams
    except RecorderError:  # it is not there yet, or has no stream yet
        return []
    return [Marker.parse(t) for s in streams if s.header.name == STREAM_NAME for (t,) in s.texts]


def events_of(out, kind):
    return [marker.fields for marker in markers_of(out) if marker.kind == kind]
