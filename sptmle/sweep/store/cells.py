"""The units of a study's work: cells, the blocks that a file holds, and the batch of a job."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from math import inf
from pathlib import Path

from sptmle.study.config import Study
from sptmle.study.dgps.base import DGP
from sptmle.study.estimators.base import EstimatorEntry
from sptmle.study.plugins.function import UserFunction, plugins_in
from sptmle.sweep.store.revisions import Tokens, stored_tokens
from sptmle.sweep.store.versions import digest


@dataclass(frozen=True)
class Cell:
    """One DGP at one sample size, for one estimand and, if the DGP has several, one arm."""

    seed: int
    dgp: DGP
    estimand: str
    n: int
    arm: str | None = None
    # These two are not in the key. They decide which of the stored rows count.
    timeout: float = inf
    tokens: Tokens = field(default_factory=dict)

    @cached_property
    def key(self) -> str:
        arm = [] if self.arm is None else [self.arm]
        return digest(self.seed, self.dgp.fingerprint, self.estimand, self.n, *arm)

    @property
    def target(self) -> str:
        return self.estimand if self.arm is None else f"{self.estimand}, arm {self.arm}"

    def folder(self, results: Path) -> Path:
        return results / "blocks" / f"n{self.n}-{self.key}"

    def tokens_for(self, *keys: str) -> dict[str, str]:
        """The revisions, other than first ones, of its DGP and of what has these keys."""
        return {
            key: self.tokens[key] for key in (self.dgp.fingerprint, *keys) if key in self.tokens
        }


@dataclass(frozen=True)
class Block:
    """What one file holds: some estimators on consecutive replicates of a cell."""

    cell: Cell
    replicates: range
    estimators: tuple[EstimatorEntry, ...]

    @property
    def fingerprints(self) -> list[str]:
        return [estimator.fingerprint for estimator in self.estimators]

    def path(self, results: Path) -> Path:
        first, last = self.replicates[0], self.replicates[-1]
        tokens = self.cell.tokens_for(*self.fingerprints)
        content = digest(sorted(self.fingerprints), *([tokens] if tokens else []))
        return self.cell.folder(results) / f"{first:06}-{last:06}-{content}.parquet"


@dataclass(frozen=True)
class Batch:
    """The work of one job: a block for each estimand and arm, all on the same samples."""

    blocks: tuple[Block, ...]

    @property
    def cell(self) -> Cell:
        return self.blocks[0].cell

    @property
    def replicates(self) -> range:
        return self.blocks[0].replicates

    @cached_property
    def estimates(self) -> list[tuple[str, EstimatorEntry, str | None]]:
        """The estimand, the estimator and the arm of each row of a replicate."""
        return [
            (block.cell.estimand, estimator, block.cell.arm)
            for block in self.blocks
            for estimator in block.estimators
        ]

    @property
    def plugins(self) -> tuple[UserFunction, ...]:
        return plugins_in(self.cell.dgp, *(estimator for _, estimator, _ in self.estimates))

    @property
    def label(self) -> str:
        return f"{self.replicates[0]}-{self.replicates[-1]}"

    def on(self, replicates: range) -> "Batch":
        return Batch(tuple(replace(block, replicates=replicates) for block in self.blocks))


def whole_batches(study: Study, tokens: Tokens | None = None) -> Iterator[Batch]:
    """All of the study, with a batch for each DGP and sample size, in the order of the tables."""
    replicates = range(1, study.replicates + 1)
    tokens = stored_tokens(study.results) if tokens is None else tokens
    for dgp in study.dgps:
        for n in sorted(study.sample_sizes):
            cells = (
                Cell(study.seed, dgp, estimand, n, arm, study.replicate_timeout, tokens)
                for estimand in study.estimands
                for arm in dgp.arms or [None]
            )
            yield Batch(tuple(Block(cell, replicates, study.estimators) for cell in cells))


def whole_blocks(study: Study, tokens: Tokens | None = None) -> Iterator[Block]:
    for batch in whole_batches(study, tokens):
        yield from batch.blocks


def entries_of(study: Study) -> list[DGP | EstimatorEntry]:
    return [*study.dgps, *study.estimators]


def distinct(study: Study) -> Study:
    """Entries that differ only by name share their results, so the first stands for them all."""
    dgps = {each.fingerprint: each for each in reversed(study.dgps)}
    estimators = {each.fingerprint: each for each in reversed(study.estimators)}
    return replace(
        study,
        dgps=tuple(each for each in study.dgps if dgps[each.fingerprint] is each),
        estimators=tuple(each for each in study.estimators if estimators[each.fingerprint] is each),
    )
