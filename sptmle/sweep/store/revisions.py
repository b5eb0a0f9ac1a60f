"""Which stored results of a user's function still count, after what it reads has changed.

A key is a digest of code, so it stays the same when a data file or a library changes. The DGP,
estimator or truth then gets a new revision. Blocks and truths say under which revisions they were
computed, so one atomic write sets all the old ones aside, and deletes none of them.
"""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from sptmle.atomic import atomic_path
from sptmle.errors import InputError
from sptmle.study.config import Study
from sptmle.study.plugins.inputs import content_digest
from sptmle.sweep.store.versions import digest

# How many earlier states are kept, to go back to when a change is undone.
HISTORY = 5


class Revision(NamedTuple):
    # The first revision has the empty token.
    token: str = ""
    # A digest of each declared input, by its name.
    inputs: Mapping[str, str | None] = {}
    # A digest of the recomputed numbers that led to it.
    evidence: str = ""


# Both are by the key of a DGP, an estimator or a truth.
Revisions = dict[str, Revision]
Tokens = Mapping[str, str]


def _path(results: Path) -> Path:
    return results / "blocks" / "revisions.json"


def read_history(results: Path) -> list[Revisions]:
    """The current state, and then the earlier ones."""
    try:
        states = json.loads(_path(results).read_bytes())
        return [{key: Revision(**each) for key, each in state.items()} for state in states] or [{}]
    except (FileNotFoundError, ValueError, TypeError, AttributeError):
        # The next run compares the first revisions' results anew.
        return [{}]


def write_history(results: Path, history: list[Revisions]) -> None:
    kept = history[: 1 + HISTORY]
    states = [{key: each._asdict() for key, each in state.items()} for state in kept]
    if kept == read_history(results):
        return
    _path(results).parent.mkdir(parents=True, exist_ok=True)
    with atomic_path(_path(results)) as partial:
        partial.write_text(json.dumps(states))


def tokens_of(revisions: Revisions) -> Tokens:
    return {key: each.token for key, each in revisions.items() if each.token}


def stored_tokens(results: Path) -> Tokens:
    return tokens_of(read_history(results)[0])


def input_digests(study: Study) -> dict[str, dict[str, str | None]]:
    """The declared inputs as they are now, by the key of the DGP or estimator that has them."""
    digests = {}
    for path in set().union(*study.inputs.values()):
        if study.results.resolve().is_relative_to(path.resolve()):
            raise InputError(
                f"inputs: {path} holds the results, so it would change in every run. List the "
                "files or folders in it that are read."
            )
        try:
            digests[path] = content_digest(path)
        except OSError as error:
            raise InputError(f"inputs: cannot read {error.filename}: {error.strerror}.") from None
    found: dict[str, dict[str, str | None]] = {}
    for key, paths in study.inputs.items():
        # Only the last part of a path is the same wherever the study is moved or run from.
        for name in sorted({path.name for path in paths}):
            alike = [digests[path] for path in paths if path.name == name]
            found.setdefault(key, {})[name] = alike[0] if len(alike) == 1 else digest(alike)
    return found


def changed_inputs(revision: Revision, digests: Mapping[str, str | None]) -> list[str]:
    """An input that is declared only now has not changed, as far as is known."""
    return [name for name, now in digests.items() if revision.inputs.get(name, now) != now]
