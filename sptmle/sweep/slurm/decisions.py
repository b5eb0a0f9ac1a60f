"""What Slurm's answers mean, and what to do about them. No function here calls Slurm."""

import re
from enum import Enum, auto
from math import ceil, inf

from sptmle.sweep.slurm.commands import JobState

# Jobs that could be submitted wait this many polls at most for others to fill their array.
GATHERING_POLLS = 6
# A submit limit may be shared with other users, so what was learnt of it lasts this many polls.
LIMIT_POLLS = 30
OUTAGE_SECONDS = 1800
# The times that Slurm may take one job away while the study stores nothing.
MOST_LOSSES = 10
# The state of a job that Slurm no longer lists.
FORGOTTEN = JobState("FORGOTTEN")


class Refusal(Enum):
    """Why sbatch took no job."""

    NO_ANSWER = auto()
    TOO_LONG = auto()
    ARRAY_TOO_LARGE = auto()
    # A limit on this user's jobs, or Slurm's general words for any limit.
    OWN_LIMIT = auto()
    # A limit that other users' jobs count towards.
    SHARED_LIMIT = auto()
    OTHER = auto()


class Fate(Enum):
    """What becomes of a job whose work is not known to be done."""

    WAIT = auto()
    # Submit it again, for less time.
    SHORTEN = auto()
    # Submit it again unchanged: it was taken away, or it ran out of time but got further.
    LOST = auto()
    CONTINUE = auto()
    FAIL = auto()


_TOO_LONG = r"MaxWallDurationPerJob|PartitionTimeLimit|time limit is invalid"
# The first that matches.
_REFUSALS = {
    Refusal.TOO_LONG: _TOO_LONG,
    Refusal.ARRAY_TOO_LARGE: r"Invalid job array specification",
    Refusal.OWN_LIMIT: r"MaxSubmitJob(PerUser)?Limit|^[^;]*violates accounting/QOS policy[^;]*$",
    Refusal.SHARED_LIMIT: r"(Max|Grp)Submit|temporarily (unable|unavailable)|queue full",
    Refusal.NO_ANSWER: (
        r"did not answer|Unable to contact|timed out|Zero Bytes|Rate limit|standby mode"
        r"|Connection (refused|reset)|Communication \w+ failure|Message (send|receive) failure"
        r"|Transport endpoint|Unexpected message|temporarily disabled|try again"
    ),
}
_QUEUEING = re.compile(
    r"|None|Priority|Resources|BeginTime|Dependency|Prolog|Cleaning|WaitingForScheduling"
    r"|SchedDefer|JobArrayTaskLimit|BurstBufferStageIn"
)
# Limits on what runs at once. Those on minutes or on time count what was used, and stay reached.
_AT_ONCE = re.compile(
    r"(?!.*((?<!Run)Minutes|Wall|Time|PerJob|PerNode))"
    r"((Assoc|QOS)\w*(Grp|Jobs?Limit|PerUser|PerAccount|ResourceLimit)\w*"
    r"|Max\w+PerAccount\w*|Licenses)"
)
_TAKEN_AWAY = ("PREEMPTED", "NODE_FAIL", "BOOT_FAIL", FORGOTTEN.name)


def kind_of(refusal: str) -> Refusal:
    kinds = (kind for kind, words in _REFUSALS.items() if re.search(words, refusal, re.I))
    return next(kinds, Refusal.OTHER)


def is_full(refusal: Refusal, users_jobs: int) -> bool:
    """Whether room will come as jobs end. A limit that one job of one's own passes is for good."""
    return refusal == Refusal.SHARED_LIMIT or (refusal == Refusal.OWN_LIMIT and users_jobs > 0)


def is_hopeless(refusal: Refusal, was_accepted: bool, refused_seconds: float, queued: int) -> bool:
    """Whether to stop the run. Jobs in the queue are never given up for those outside it."""
    may_pass = refusal == Refusal.NO_ANSWER or was_accepted
    return queued == 0 and (not may_pass or refused_seconds >= OUTAGE_SECONDS)


def array_size(waiting: int, largest: int, most_room: float) -> int:
    """Halving what may still fit fills an unknown room of n in about log2(n) calls."""
    return min(waiting, largest, waiting if most_room == inf else ceil(most_room / 2))


def how_many_now(waiting: int, queued: int, room: float, polls_waited: float) -> int:
    """Of the waiting jobs, those to submit. A trickle is gathered into arrays."""
    ready = int(max(0, min(waiting, room)))
    return ready if 2 * ready > queued or polls_waited >= GATHERING_POLLS else 0


def trusts_limit(polls_since_refusal: float, queued: int) -> bool:
    return polls_since_refusal < (LIMIT_POLLS if queued else GATHERING_POLLS)


def is_ordinary(reason: str, user_has_running_jobs: bool) -> bool:
    """Whether a pending job only waits its turn. A reason that is new to us is not ordinary."""
    is_at_once = _AT_ONCE.fullmatch(reason) and user_has_running_jobs
    return bool(_QUEUEING.fullmatch(reason) or is_at_once)


def fate_of(state: JobState, may_be_done: bool, has_retries: bool, got_further: bool) -> Fate:
    """`may_be_done` says that a receipt could still be on its way through the file system."""
    if state.name == "PENDING" and re.search(_TOO_LONG, state.reason):
        return Fate.SHORTEN
    if state.name in ("COMPLETED", FORGOTTEN.name) and may_be_done:
        return Fate.WAIT
    if state.name in _TAKEN_AWAY:
        return Fate.LOST
    if state.is_live:
        return Fate.WAIT
    # A retry is better while there is one, for it asks for more time.
    is_last_timeout = state.name == "TIMEOUT" and not has_retries
    return Fate.CONTINUE if is_last_timeout and got_further else Fate.FAIL
