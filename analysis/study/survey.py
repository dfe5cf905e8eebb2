"""Opens one file to learn what it is, without reading its signal."""

import hashlib
from pathlib import Path
from typing import Any

from ...recorder.errors import RecorderError
from ..errors import AnalysisError
from ..execution.cache import digest, file_hash
from ..io.discovery import pieces

_OPENING_SAMPLES = 64


def describe_file(path: Path) -> dict[str, Any]:
    """The fields of ``FoundRecording``, except for the name."""
    from ..epoching.storage import is_epochs_file
    from ..io.opening import is_xdf, open_recording
    from ..io.recording import Selection

    if is_xdf(path):
        facts = _of_xdf(path)
    elif is_epochs_file(path):
        facts = _of_epochs(path)
    else:
        facts = {"simulated": open_recording(path, Selection()).simulated}
    sizes = {piece: piece.stat().st_size for piece in pieces(path)}
    hashes = {piece: file_hash(piece) for piece in sizes}
    whole = hashlib.sha256("".join(hashes.values()).encode()).hexdigest()
    return {
        "size": sum(sizes.values()),
        "sha256": whole if len(hashes) > 1 else hashes[path],
        # A renamed BrainVision header differs, and its data does not.
        "origin": hashes[max(sizes, key=lambda piece: sizes[piece])],
    } | facts


def _of_xdf(path: Path) -> dict[str, Any]:
    from ..io.xdf_source import XdfSource

    try:
        source = XdfSource(path)
    except RecorderError as error:
        raise AnalysisError(str(error)) from None
    streams = source.file.streams
    facts: dict[str, Any] = {"simulated": any(stream.header.simulated for stream in streams)}
    if signals := [s for s in streams if s.header.rate and not s.header.is_text and len(s)]:
        start = (signals[0].stamps[:_OPENING_SAMPLES], signals[0].read(0, _OPENING_SAMPLES))
        facts["origin"] = digest(tuple(stream.xml for stream in streams), *start)
    for stream in streams:
        if stream.header.is_text and len(stream) and (own := source.track(stream).session):
            return facts | {
                "protocol": own.protocol.name,
                "subject": own.subject,
                "session": own.session,
                "session_id": own.id,
                "part": own.part,
                "span": stream.stamps[[0, -1]].tolist(),
                "analyses": [analysis.title for analysis in own.protocol.analyses],
                "online": not own.trials,
            }
    return facts


def _of_epochs(path: Path) -> dict[str, Any]:
    from ..epoching.provenance import Provenance
    from ..epoching.storage import load_epochs

    epochs = load_epochs([path])
    provenance = Provenance.of(epochs)
    return {
        "simulated": provenance.simulated,
        "protocol": provenance.protocol.name if provenance.protocol else "",
        "analyses": [one.title for one in provenance.recipe.analyses] if provenance.recipe else [],
        "cut_from": provenance.files,
        "origin": digest(epochs.get_data(copy=False)),
    }
