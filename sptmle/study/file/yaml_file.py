"""Reads a study file as people save it, and says where broken YAML is broken."""

import codecs
import re
from pathlib import Path
from typing import Any, ClassVar

import yaml

from sptmle.errors import InputError, suggest

MAX_BYTES = 2_000_000
NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?$", re.ASCII)
WHOLE_NUMBER = re.compile(r"[-+]?\d{1,100}$", re.ASCII)
_TAG = "tag:yaml.org,2002:"


class _Loader(yaml.SafeLoader):
    """YAML 1.2's plain values, in which `no` is text, `010` is ten and `1e-3` is a number."""

    yaml_implicit_resolvers: ClassVar[dict[Any, Any]] = {  # type: ignore[misc]
        None: [
            (f"{_TAG}null", re.compile(r"(~|null|Null|NULL|)$")),
            (f"{_TAG}bool", re.compile(r"(true|True|TRUE|false|False|FALSE)$")),
            (f"{_TAG}int", WHOLE_NUMBER),
            (f"{_TAG}float", NUMBER),
            (f"{_TAG}merge", re.compile(r"<<$")),
        ]
    }

    def compose_mapping_node(self, anchor: Any) -> yaml.MappingNode:
        node = super().compose_mapping_node(anchor)
        seen = set()
        for key, _ in node.value:
            if isinstance(key, yaml.ScalarNode):
                if key.value in seen:
                    problem = f"the key {key.value!r} is given twice. Keep one"
                    raise yaml.MarkedYAMLError(problem=problem, problem_mark=key.start_mark)
                seen.add(key.value)
        return node


_Loader.add_constructor(f"{_TAG}int", lambda _, node: int(node.value))


def parse_yaml(text: str, source: str) -> Any:
    try:
        return yaml.load(text, _Loader)
    except yaml.MarkedYAMLError as error:
        marks = [mark.line + 1 for mark in (error.problem_mark, error.context_mark) if mark]
        context = f" ({error.context} from line {marks[-1]})" if error.context and marks else ""
        advice = ""
        if "'\\t'" in str(error.problem):
            advice = " Use spaces, not tabs."
        elif "\N{NO-BREAK SPACE}" in text:
            advice = " The file has no-break spaces: replace them with ordinary ones."
        line = f", line {marks[0]}" if marks else ""
        raise InputError(
            f"{source}{line}: invalid YAML: {error.problem}{context}.{advice}"
        ) from None
    except (yaml.YAMLError, ValueError, KeyError) as error:
        raise InputError(f"{source}: invalid YAML: {str(error).splitlines()[0]}.") from None
    except RecursionError:
        raise InputError(f"{source} is nested too deeply to be a study.") from None


def read_study_file(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            content = file.read(MAX_BYTES + 1)
    except FileNotFoundError:
        neighbours = sorted(each.name for each in path.parent.glob("*.y*ml"))
        advice = suggest(path.name, neighbours) if neighbours else "Check the path."
        raise InputError(f"There is no study file {path}. {advice}") from None
    except OSError as error:
        raise InputError(f"Cannot read the study file {path}: {error.strerror}.") from None
    if len(content) > MAX_BYTES:
        raise InputError(f"{path} is over {MAX_BYTES // 10**6} MB, too large for a study file.")
    raw = parse_yaml(_decode(content, path), str(path))
    if not isinstance(raw, dict):
        raise InputError(
            f"{path} {'is empty' if raw is None else 'is not a study file'}. It needs the keys "
            "results, replicates, sample_sizes, dgps and estimators, as in `replicates: 500`."
        )
    return raw


def _decode(content: bytes, path: Path) -> str:
    encoding = "utf-8-sig"
    if content.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif 0 in content[:2]:
        encoding = "utf-16-be" if content[0] == 0 else "utf-16-le"
    try:
        return content.decode(encoding)
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}, line {line}: this is not UTF-8. Save it as UTF-8.") from None
