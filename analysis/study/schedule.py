"""The order of a study's work. Each step is looked up in the cache before it goes to a worker."""

import asyncio
import time
from collections.abc import Awaitable, Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ..errors import AnalysisError
from ..io.participants import FoundRecording, LeftOut, ParticipantRecordings, pieces
from .store import DamagedError, Store, key_of, state_of, versions
from .workers import SetupError, Step, Workers

Entry = dict[str, Any]
_BEFORE_FITTING = ("analysis", "label", "controls", "seed")
_SETTLED_SECONDS = 2.0
"""Some file systems keep times this coarsely, so a newer file could change without a trace."""


@dataclass(frozen=True)
class StudySettings:
    """What is asked of every participant."""

    epoching: Mapping[str, Any]
    choices: Mapping[str, Any]
    """Keywords of ``Request``."""
    pool: int
    """The most epochs to train on across participants."""


@dataclass
class ParticipantResult:
    """All that became of one member."""

    member: ParticipantRecordings
    files: list[tuple[FoundRecording, str]] = field(default_factory=list)
    """The recordings that could be used."""
    cut: Entry | None = None
    rows: list[Entry] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    failures: list[Entry] = field(default_factory=list)


class StudySchedule:
    """Runs a study's steps, as many at a time as there are workers."""

    def __init__(
        self,
        folder: Path,
        store: Store,
        workers: Workers,
        settings: StudySettings,
        tick: Callable[[int, int], None],
    ) -> None:
        self.folder, self.store, self.settings = folder, store, settings
        self._workers, self._tick = workers, tick
        self.broken: LeftOut = {}
        self.damaged = False
        """Whether the cache proved spoilt, so that a second pass would do better."""
        self.fitted = 0
        """The folds that went to a worker."""
        self._asked = self._answered = 0
        self._under_way: dict[str, asyncio.Task[Any]] = {}
        # Each validation that is laid out takes disk space until it is done.
        self._laid_out = asyncio.Semaphore(2 * workers.count)

    async def call(self, function: str, *arguments: Any) -> Any:
        """A worker's result. Raises AnalysisError if the step fails."""
        self._asked += 1
        self._tick(self._answered, self._asked)
        result = await self._workers.run(Step(function, arguments, self.store, versions()))
        self._answered += 1
        self.fitted += function in ("fitting.fit", "across.hold_out")
        self._tick(self._answered, self._asked)
        if isinstance(result, AnalysisError):
            self.damaged |= isinstance(result, DamagedError)
            raise result
        return result

    async def cached(self, function: str, *arguments: Any, by: object = None) -> Any:
        """The stored result of a step, or a new one. ``by`` stands for the arguments in its key."""
        content = [one for one in arguments if not isinstance(one, Store)] if by is None else by
        if (result := self.store.get(key := key_of(function, content))) is None:
            result = self.store.put(key, await self.call(function, *arguments))
        return result

    async def survey(self, paths: Sequence[Path]) -> list[FoundRecording]:
        """The files that can be opened. The others go into ``broken``."""

        async def one(path: Path) -> FoundRecording:
            name = path.relative_to(self.folder).as_posix()
            try:
                states = [state_of(piece) for piece in pieces(path)]
            except OSError as error:
                raise AnalysisError(f"It cannot be read: {error.strerror}.") from None
            if any(abs(time.time() - state[1] / 1e9) < _SETTLED_SECONDS for state in states):
                return FoundRecording(name, **await self.call("survey.survey", path))
            return FoundRecording(
                name, **await self.cached("survey.survey", path, by=[name, states])
            )

        found = await _each(map(one, paths))
        for path, result in zip(paths, found, strict=True):
            if isinstance(result, AnalysisError):
                self._break(path.relative_to(self.folder).as_posix(), result)
        return [result for result in found if isinstance(result, FoundRecording)]

    async def protocol(
        self, members: Sequence[ParticipantRecordings]
    ) -> tuple[list[ParticipantResult], list[str]]:
        """Everything for the members of one protocol, and notes on them as a group."""
        outcomes, notes = [ParticipantResult(member) for member in members], []
        cuts = [asyncio.create_task(self._cut(outcome)) for outcome in outcomes]

        async def within(outcome: ParticipantResult, cut: Awaitable[None]) -> list[Entry]:
            await cut
            return await self._within(outcome)

        async def across() -> dict[str, list[Entry]]:
            await asyncio.gather(*cuts)
            return await self._across_participants(outcomes, notes)

        held_out, own = await asyncio.gather(across(), asyncio.gather(*map(within, outcomes, cuts)))
        for outcome, rows in zip(outcomes, own, strict=True):
            outcome.rows = [*rows, *held_out.get(outcome.member.participant, ())]
        return outcomes, notes

    def _break(self, name: str, error: AnalysisError) -> None:
        # The report travels, and where the folder was is of no use to its readers.
        self.broken[name] = str(error).replace(str(self.folder / name), Path(name).name)

    async def _cut(self, outcome: ParticipantResult) -> None:
        """Cut all of the member's files; failing that, those that can be read together."""
        files = outcome.member.recordings
        try:
            outcome.cut, outcome.files = await self._cut_files(files), files
            return
        except SetupError:
            raise
        except AnalysisError as error:
            failure = error
        usable: list[tuple[FoundRecording, str]] = []
        for file in sorted(files, key=lambda file: -file[0].size) if len(files) > 1 else ():
            paths, content = self._paths([*usable, file])
            by = [content, self.settings.epoching]
            (result,) = await _each(
                [self.cached("cutting.try_reading", paths, self.settings.epoching, by=by)]
            )
            if isinstance(result, AnalysisError):
                self._break(file[0].name, result)
            else:
                usable.append(file)
        if 0 < len(usable) < len(files):
            usable = [file for file in files if file in usable]
            (result,) = await _each([self._cut_files(usable)])
            if not isinstance(result, AnalysisError):
                outcome.cut, outcome.files = result, usable
                return
            failure = result
        for file, _ in files:
            if file.name not in self.broken:
                self._break(file.name, failure)

    def _paths(
        self, files: Sequence[tuple[FoundRecording, str]]
    ) -> tuple[list[Path], list[object]]:
        paths = [self.folder / file.name for file, _ in files]
        return paths, [(file.path.name, file.sha256, session) for file, session in files]

    async def _cut_files(self, files: Sequence[tuple[FoundRecording, str]]) -> Entry:
        paths, content = self._paths(files)
        sessions, epoching = [session for _, session in files], self.settings.epoching
        choices = {k: v for k, v in self.settings.choices.items() if k in _BEFORE_FITTING}
        arguments = (self.store, paths, sessions, epoching, choices)
        return await self.cached("cutting.cut", *arguments, by=[content, epoching, choices])

    def _question(self, entry: Entry) -> Entry:
        """The analysis has been chosen and relabelled by the cut."""
        done = ("analysis", "label", "controls")
        choices = {k: v for k, v in self.settings.choices.items() if k not in done}
        return {"epochs": entry["epochs"], "analysis": entry["analysis"], "choices": choices}

    async def _within(self, outcome: ParticipantResult) -> list[Entry]:
        """The member's own analyses, and the same across their sessions."""
        asked = []
        for entry in outcome.cut["analyses"] if outcome.cut else ():
            asked.append((entry["title"], "within", self._question(entry)))
            if len(entry["sessions"]) > 1 and "transfer" not in entry["analysis"]:
                question = self._question(entry) | {"across_sessions": True}
                asked.append((entry["title"], "sessions", question))
        outlines = await _each(self.cached("fitting.outline", self.store, q) for *_, q in asked)
        work = []
        for (title, scheme, question), outline in zip(asked, outlines, strict=True):
            if isinstance(outline, AnalysisError):
                outcome.failures.append({"task": title, "reason": str(outline)})
                continue
            outcome.notes += [f"{title}: {note}" for note in outline["notes"]]
            for index, (task, pipeline) in enumerate(outline["validations"]):
                work.append((f"{task}, {pipeline}", scheme, self._validate(question, index)))
        rows = []
        for (task, scheme, _), result in zip(work, await _each(w for *_, w in work), strict=True):
            if isinstance(result, AnalysisError):
                outcome.failures.append({"task": task, "reason": str(result)})
            else:
                rows += [{"scheme": scheme if r["leak_free"] else "shuffled"} | r for r in result]
        return rows

    async def _validate(self, question: Entry, index: int) -> list[Entry]:
        if (rows := self.store.get(key := key_of("rows", question, index))) is not None:
            return rows
        scratch = self.store.scratch(key)
        async with self._laid_out:
            try:
                keys = await self.call("fitting.stage", self.store, scratch, question, index)
                for result in await _each(self._fit(scratch, job) for job in keys):
                    if isinstance(result, AnalysisError):
                        raise result
            finally:
                scratch.discard()
            rows = await self.call("fitting.score", self.store, question, index, keys)
        return self.store.put(key, rows)

    async def _fit(self, scratch: Store, key: str) -> None:
        """Two validations can share a fold, as when each session is one run."""
        if key not in self._under_way:
            if self.store.get(key) is not None:
                return
            task = asyncio.create_task(self.call("fitting.fit", self.store, scratch, key))
            task.add_done_callback(lambda _: self._under_way.pop(key))
            self._under_way[key] = task
        await self._under_way[key]

    async def _across_participants(
        self, outcomes: Sequence[ParticipantResult], notes: list[str]
    ) -> dict[str, list[Entry]]:
        """Each participant's rows from models of the others."""
        asked = [
            (outcome.member.participant, self._question(entry))
            for outcome in outcomes
            for entry in (outcome.cut["analyses"] if outcome.cut and self.settings.pool else ())
            if "transfer" not in entry["analysis"]
        ]
        outlines = await _each(self.cached("fitting.outline", self.store, q) for _, q in asked)
        tasks: dict[str, dict[str, Entry]] = {}
        for (participant, question), outline in zip(asked, outlines, strict=True):
            for task, _ in () if isinstance(outline, AnalysisError) else outline["validations"]:
                tasks.setdefault(task, {})[participant] = question
        tasks = {task: questions for task, questions in tasks.items() if len(questions) > 1}
        rows: dict[str, list[Entry]] = {}
        by_name = {outcome.member.participant: outcome for outcome in outcomes}
        pooled = await asyncio.gather(*(self._pooled(*item) for item in tasks.items()))
        for task, (remarks, results) in zip(tasks, pooled, strict=True):
            notes += remarks
            for participant, result in results.items():
                if isinstance(result, AnalysisError):
                    failure = {"task": f"{task}, across participants", "reason": str(result)}
                    by_name[participant].failures.append(failure)
                else:
                    rows.setdefault(participant, []).append({"scheme": "participants"} | result)
        return rows

    async def _pooled(self, task: str, questions: dict[str, Entry]) -> tuple[list[str], Entry]:
        size = self.settings.pool
        (pool,) = await _each([self.cached("across.make_pool", self.store, questions, task, size)])
        if isinstance(pool, AnalysisError):
            return [], dict.fromkeys(questions, pool)
        results = await _each(
            self.cached("across.hold_out", self.store, pool["key"], number, questions[name], task)
            for number, name in enumerate(pool["members"])
        )
        return pool["notes"], dict(zip(pool["members"], results, strict=True))


async def _each(steps: Iterable[Awaitable[Any]]) -> list[Any]:
    """Each step's result, or the AnalysisError that it raised: none stops another."""

    async def caught(step: Awaitable[Any]) -> Any:
        try:
            return await step
        except SetupError:
            raise
        except AnalysisError as error:
            return error

    return await asyncio.gather(*map(caught, steps))
