"""``study``: a folder of recordings in; group results, a table and a report out."""

import asyncio
import itertools
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from tqdm import tqdm

from ..errors import AnalysisError
from ..io.naming import in_order
from ..io.participants import FoundRecording, LeftOut, distinct, gather
from . import output
from .cluster import ClusterWorkers
from .inputs import Inputs, find_inputs, require_source
from .schedule import Entry, ParticipantResult, StudySchedule, StudySettings
from .store import Store, code_digest, versions
from .workers import LocalWorkers

_MENDING_PASSES = 3


@dataclass(frozen=True)
class Finished:
    """What a run came to."""

    results: Entry
    """The content of ``study.json``."""
    fitted: int
    """The folds that were not in the cache."""


def analyse_study(
    source: Path,
    out: Path,
    settings: StudySettings,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    overwrite: bool = False,
) -> Finished:
    """Analyse a folder or a public data set. Raises AnalysisError only if nothing has a result."""
    require_source(source)
    output.require_own(out := out.resolve(), overwrite)
    pool = ClusterWorkers(scheduler) if scheduler else LocalWorkers(workers)

    async def work(tick: Callable[[int, int], None]) -> int:
        async with pool:
            store = Store(output.make_cache(out))
            schedule = StudySchedule(inputs.folder, store, pool, settings, tick)
            await schedule.cached("fitting.check", settings.choices)
            study = await _analyse(schedule, inputs)
            for _ in range(_MENDING_PASSES):
                if not schedule.damaged:
                    break
                schedule.damaged = False  # what was spoilt has been deleted, and is now made anew
                study = await _analyse(schedule, inputs)
            _require_results(study)
            by = [study, code_digest(presenting=True)]
            output.write_files(out, await schedule.cached("page.compose", study, by=by))
        return schedule.fitted

    inputs = find_inputs(source)
    with _progress() as tick:
        fitted = asyncio.run(work(tick))
    return Finished(output.read_results(out / output.RESULTS), fitted)


@contextmanager
def _progress() -> Iterator[Callable[[int, int], None]]:
    # Steps bring forth further steps, so no time left can be given.
    shape = "Study: {n} steps done of {total} known so far, {elapsed}"
    with tqdm(total=1, bar_format=shape, leave=False, disable=None, delay=0.5, miniters=0) as bar:

        def tick(done: int, asked: int) -> None:
            bar.total = asked
            bar.update(done - bar.n)

        yield tick


async def _analyse(schedule: StudySchedule, inputs: Inputs) -> Entry:
    notes, left_out, schedule.broken = list[str](), dict(inputs.left_out), dict(inputs.broken)
    files = distinct(await schedule.survey(inputs.paths), left_out)
    members = gather(_asked_for(files, schedule.settings, left_out), notes)
    groups = {name: list(some) for name, some in itertools.groupby(members, lambda m: m.protocol)}
    done = await asyncio.gather(*map(schedule.protocol, groups.values()))
    protocols = [
        {"name": name, "notes": remarks, "participants": people}
        for name, (outcomes, remarks) in zip(groups, done, strict=True)
        if (people := [_participant(outcome) for outcome in outcomes if outcome.cut])
    ]
    people = [person for protocol in protocols for person in protocol["participants"]]
    answered = {row["analysis"] for person in people for row in person["results"]}
    choices = schedule.settings.choices
    notes += [
        f"There is no result for --analysis '{name}'. Check its spelling."
        for name in choices.get("analysis", ())
        if name not in answered and not choices.get("label")
    ]
    return {
        "format": output.STUDY_FORMAT,
        "simulated": any(person["simulated"] for person in people),
        "protocols": protocols,
        "broken": _listed(schedule.broken),
        "left_out": _listed(left_out),
        "notes": notes,
        "seed": choices.get("seed", 0),
        "pool": schedule.settings.pool,
        "versions": {name: number for name, number in versions().items() if name != "cache"},
    }


def _asked_for(
    files: list[FoundRecording], settings: StudySettings, left_out: LeftOut
) -> list[FoundRecording]:
    """Where some protocols have the analyses that were named, the others are not wanted."""
    named = set(settings.choices.get("analysis", ()))
    wanted = [file for file in files if named.intersection(file.analyses)]
    if not wanted or "recipe" in settings.epoching:
        return files
    for file in files:
        if file not in wanted:
            left_out[file.name] = "Its protocol has none of the analyses that were asked for."
    return wanted


def _listed(reasons: LeftOut) -> list[Entry]:
    return [{"file": name, "reason": reasons[name]} for name in sorted(reasons, key=in_order)]


def _participant(outcome: ParticipantResult) -> Entry:
    cut = outcome.cut or {}
    skipped = [{"task": entry["analysis"], "reason": entry["reason"]} for entry in cut["skipped"]]
    same = (
        "simulated sources kept dropped bad_channels preprocessing controls difference_maps".split()
    )
    return {
        "participant": outcome.member.participant,
        "files": [
            {"file": file.name, "session": session, "sha256": file.sha256}
            for file, session in outcome.files
        ],
        **{key: cut[key] for key in same},
        "results": outcome.rows,
        "failures": [*skipped, *outcome.failures],
        "notes": [*cut["notes"], *outcome.notes],
    }


def problems(study: Entry) -> list[tuple[list[str], str]]:
    """Each reason for a broken file or a missing result, once, with all that it holds for."""
    reasons: dict[str, list[str]] = {}
    for entry in study["broken"]:
        reasons.setdefault(entry["reason"], []).append(entry["file"])
    for protocol in study["protocols"]:
        for person in protocol["participants"]:
            for entry in person["failures"]:
                what = f"{person['participant']} ({entry['task']})"
                reasons.setdefault(entry["reason"], []).append(what)
    return [(names, reason) for reason, names in reasons.items()]


def _require_results(study: Entry) -> None:
    if not any(p["results"] for protocol in study["protocols"] for p in protocol["participants"]):
        found = problems(study) or [([e["file"]], e["reason"]) for e in study["left_out"]]
        lines = [
            f"{', '.join(names[:3])}{', ...' * (len(names) > 3)}: {why}" for names, why in found
        ]
        more = [f"And {len(lines) - 5} more."] * (len(lines) > 5)
        raise AnalysisError("\n".join(["No recording gave a result.", *lines[:5], *more]))
