"""A control session as a protocol, which is stored in the recording as in any session."""

import uuid
from dataclasses import replace
from pathlib import Path
from typing import Any

import yaml

from ...analysis.models.saved import Description
from ...paradigms.loading.protocol_file import ProtocolFile
from ...paradigms.markers import SessionHeader
from ...paradigms.planning.plan import Plan
from ...paradigms.schema.protocol import Protocol
from ..session.header import describe_session
from .decoder import Decoder
from .loop import PROMPT, REST, REST_SECONDS
from .preprocessing import causal_recipe


def control_protocol(design: str, decoder: Decoder, *, with_signal: bool = True) -> ProtocolFile:
    """A protocol with the word model's epochs, and a stream that fits the models."""
    abouts = [model.about for model in decoder.models]
    tree: dict[str, Any] = {
        "name": f"control-{design}",
        "about": "Online control with " + " and ".join(map(_named, abouts)) + ".",
        "items": list(decoder.words),
        "trial": [
            {"phase": REST, "for": f"{REST_SECONDS:g} s"},
            {"phase": PROMPT, "for": f"{decoder.seconds:.6f} s", "condition": "covert"},
        ],
    }
    if with_signal:
        (rule, steps), *_ = [causal_recipe(about) for about in abouts]
        plain: dict[str, Any] = {"mode": "json", "by_alias": True, "exclude_defaults": True}
        channels = list(dict.fromkeys(name for about in abouts for name in about.channels))
        rate = (*abouts[0].recorded_rates, abouts[0].sfreq)[0]
        tree |= {
            "streams": [{"type": "EEG", "rate": rate, "channels": channels}],
            "epochs": {PROMPT: rule.model_dump(include={"start", "end", "length"}, **plain)},
            "preprocessing": steps.model_dump(**plain),
        }
    text = yaml.safe_dump(tree, allow_unicode=True, sort_keys=False, default_flow_style=None)
    return ProtocolFile(Protocol.model_validate(tree), Path("control.yaml"), text, tree, ())


def control_header(source: ProtocolFile, seed: int, subject: str) -> SessionHeader:
    """The session header. It plans no trials, because each depends on the decisions before it."""
    header = describe_session(source, Plan(source.protocol, seed, ()), uuid.uuid4().hex)
    return replace(header, subject=subject)


def _named(about: Description) -> str:
    return f"{about.pipeline} for '{about.task}'"
