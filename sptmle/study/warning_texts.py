"""The warnings of a user's functions, in R or Python. They are kept with a row by their text."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from sptmle.study.failures import one_line

# A warning with a number in its text can be another one in every pass of a loop.
MAX_TEXTS = 20
_collecting: list["WarningTexts"] = []


class WarningTexts(list[str]):
    """As a context, it collects each distinct text that is noted."""

    def __enter__(self) -> None:
        _collecting.append(self)

    def __exit__(self, *_: object) -> None:
        _collecting.pop()


def note_warning(message: object, *_: object) -> None:
    """For the innermost `WarningTexts`. Without one, as when a study is read, it is dropped."""
    if _collecting:
        texts, text = _collecting[-1], one_line(message)
        if text not in texts and len(texts) < MAX_TEXTS:
            texts.append(text)


@contextmanager
def noting_python_warnings() -> Iterator[None]:
    with warnings.catch_warnings():
        warnings.showwarning = note_warning  # type: ignore[assignment]
        yield
