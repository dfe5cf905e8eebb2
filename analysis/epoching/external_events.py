"""Events in other labs' recordings, named by the user."""

from collections import Counter
from collections.abc import Sequence
from decimal import Decimal, InvalidOperation
from fnmatch import fnmatchcase
from functools import cache

from ..errors import AnalysisError
from ..io.recording import MarkerTrack, Recording
from .candidates import Candidate, ExpectedBurst
from .recipe import Rules

_LISTED = 15


def canonical(text: str) -> str:
    """The same text for the same number: ``1``, ``1.0`` and ``1.000000000000000``."""
    text = text.strip()
    try:
        number = Decimal(text)
    except InvalidOperation:
        return text
    plain = number.is_finite() and abs(number.adjusted()) < 25 and "_" not in text
    return f"{number.normalize():f}" if plain else text


def marker_counts(tracks: Sequence[MarkerTrack]) -> Counter[str]:
    """How often each marker occurs. Unspoken's own count by their phase and label."""
    counts = Counter[str]()
    for track in tracks:
        for text, count in Counter(track.texts).items():
            tags = [tag for tag in text.split("/") if "=" not in tag]
            counts["/".join(tags) if track.session else canonical(text)] += count
    return counts


def describe_markers(tracks: Sequence[MarkerTrack]) -> str:
    counts = marker_counts(tracks)
    listed = ", ".join(f"{text[:60]!r} ({count})" for text, count in counts.most_common(_LISTED))
    more = f" and {len(counts) - _LISTED} more" if len(counts) > _LISTED else ""
    return f"The markers are {listed}{more}." if counts else "There are no markers at all."


def no_rules(recordings: Sequence[Recording]) -> AnalysisError:
    """The error for files that do not say what to cut, when the user has not either."""
    recording = next(r for r in recordings if not any(track.session for track in r.tracks))
    return AnalysisError(
        f"{recording.path.name} carries no Unspoken protocol, so say which markers to cut at with "
        f"--event MARKER=LABEL. {describe_markers(recording.tracks)}"
    )


def find(recordings: Sequence[Recording], rules: Rules) -> tuple[list[Candidate], Counter[str]]:
    """A candidate for every marker that a rule names, and their number. Each file is a run."""
    if fields := [r.onset for r in rules.values() if r.onset and r.onset.phase]:
        raise AnalysisError(
            f"'in: {fields[0].phase}' needs the trials of an Unspoken protocol. Cut at the marker "
            "that has the burst, and move 'from' and 'to' instead."
        )
    matcher = Matcher(rules)
    candidates: list[Candidate] = []
    trial = 0
    for run, recording in enumerate(recordings, 1):
        found = _in_recording(recording, matcher)
        if absent := sorted(set(matcher.labels.values()) - {matcher.labels[e[2]] for e in found}):
            markers = describe_markers(recording.tracks)
            recording.notes.append(f"It has no event for: {', '.join(absent)}. {markers}")
        for time, duration, name, text in sorted(found, key=lambda event: event[0]):
            rule, trial = rules[name], trial + 1
            burst = rule.onset and ExpectedBurst(rule.onset.emg, time)
            candidates += [
                Candidate(recording, rule, zero, matcher.labels[name], run, 1, trial,
                          {"epoch": name, "marker": text}, burst)
                for zero in rule.time_zeros(time, duration)
            ]  # fmt: skip
    planned = Counter(dict.fromkeys(matcher.labels.values(), 0))
    planned.update(candidate.label for candidate in candidates)
    if unused := [rule.anchor(name) for name, rule in rules.items() if name not in matcher.used]:
        # A run may lack one of several classes. With fewer than two left, it is more likely a slip.
        if len(+planned) < min(2, len(planned)):
            markers = describe_markers([track for r in recordings for track in r.tracks])
            raise AnalysisError(f"No marker matches '{unused[0]}'. {markers}")
        recordings[0].notes.append(f"No marker matches: {', '.join(map(repr, unused))}.")
    return candidates, planned


def _in_recording(recording: Recording, matcher: "Matcher") -> list[tuple[float, float, str, str]]:
    """Each matching marker's time, the seconds to the next marker, its rule and its text."""
    found, (begins, ends) = [], recording.signals[0].timeline.span
    for track in recording.tracks:
        names = [matcher.rule(tuple(row), bool(track.session)) for row in track.values]
        times = track.times.tolist()
        rows = zip(times, [*times[1:], ends], names, track.texts, strict=False)
        matches = [
            (time, min(after, ends) - max(time, begins), name, text)
            for time, after, name, text in rows
            if name
        ]
        found += [(track, matches)] if matches else []
    matched = [name for _, matches in found for name in {match[2] for match in matches}]
    if len(matched) > len(set(matched)):
        choices = "".join(
            f"\n  --markers \"{track.choice}\"  for '{track.name}', {len(matches)} matches"
            for track, matches in found
        )
        raise AnalysisError(
            f"{recording.path.name} has these events in {len(found)} streams. Choose one:{choices}"
        )
    return [match for _, matches in found for match in matches]


class Matcher:
    """Matches a marker, or one of its channels, by text, then number, then pattern, then tags."""

    def __init__(self, rules: Rules) -> None:
        self._patterns = {name: rule.anchor(name) for name, rule in rules.items()}
        self.labels = {name: rule.label or name for name, rule in rules.items()}
        self.used: set[str] = set()
        self.rule = cache(self._rule)

    def _rule(self, row: tuple[str, ...], tagged: bool) -> str | None:
        texts = {"/".join(row), *row}
        numbers = {canonical(text) for text in texts}
        ways = (
            lambda pattern: pattern in texts,
            lambda pattern: canonical(pattern) in numbers,
            lambda pattern: any(fnmatchcase(text, pattern) for text in texts | numbers),
            lambda pattern: tagged and set(pattern.split("/")) <= set(row[0].split("/")),
        )
        by_way = ([name for name, p in self._patterns.items() if way(p)] for way in ways)
        hits = next(filter(None, by_way), [])
        if rivals := [name for name in hits if self.labels[name] != self.labels[hits[0]]]:
            raise AnalysisError(
                f"The marker {'/'.join(row)[:200]!r} matches both '{self._patterns[hits[0]]}' and "
                f"'{self._patterns[rivals[0]]}', which have different labels. Make one narrower."
            )
        self.used.update(hits)
        return hits[0] if hits else None
