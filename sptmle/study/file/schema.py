"""Checks a study against `study.schema.json`, in words that name the entry and the fix."""

import json
import sys
from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Any

from sptmle.errors import InputError, suggest
from sptmle.reporting.measures.performance import MEASURES
from sptmle.study.dgps.kinds import KEYS as DGP_KEYS
from sptmle.study.estimators.view import KEYS as VIEW_KEYS
from sptmle.study.file.estimator_schema import estimator_schema
from sptmle.study.file.yaml_file import NUMBER, WHOLE_NUMBER, parse_yaml

SCHEMA_PATH = Path(__file__).with_name("study.schema.json")
# YAML's aliases let a small file stand for a huge or an endless one.
MAX_VALUES = 100_000
MAX_NESTING = 20
MAX_REPORTED = 10

_TYPE_WORDS = {
    "string": "text",
    "integer": "a whole number",
    "number": "a number",
    "array": "a list in [brackets]",
    "object": "a mapping of keys to values",
    "boolean": "true or false",
    "null": "null",
}
_WORDS = {"true": True, "false": False, "null": None}


@cache
def schema() -> dict[str, Any]:
    whole = json.loads(SCHEMA_PATH.read_text(encoding="utf-8"))
    estimator = estimator_schema()
    estimator["properties"] |= {key: {"$ref": f"#/$defs/{key}"} for key in ("grid", "inputs")}
    estimator["properties"] |= {"analyse": {"$ref": "#/$defs/plugin"}, **VIEW_KEYS}
    whole["$defs"]["dgp"]["properties"] |= DGP_KEYS
    whole["$defs"] |= {
        "estimator": estimator,
        "measure": {"enum": list(MEASURES)},
    }
    return whole


def validated(raw: Mapping[str, Any]) -> dict[str, Any]:
    """A copy in plain Python values, with the defaults filled in."""
    config = _checked(raw, schema(), "The study")
    properties = schema()["properties"]
    return config | {
        key: rule["default"]
        for key, rule in properties.items()
        if "default" in rule and key not in config
    }


def validated_estimator(entry: Mapping[str, Any]) -> dict[str, Any]:
    """For a member of a grid, whose values the study's schema takes on trust."""
    return _checked(entry, schema()["$defs"]["estimator"], "grid")


def _checked(raw: Mapping[str, Any], rule: Mapping[str, Any], whole: str) -> dict[str, Any]:
    from jsonschema import Draft202012Validator

    config = _Normalizer().normalize(raw, rule, ())
    errors = Draft202012Validator(schema()).evolve(schema=rule).iter_errors(config)
    # A misspelt key is also a missing key, and the misspelling is the more useful to hear first.
    ordered = sorted(errors, key=lambda error: error.validator == "required")
    messages = dict.fromkeys(
        _explain(error, _place(error.absolute_path, config) or whole) for error in ordered
    )
    if messages:
        raise InputError("\n".join(list(messages)[:MAX_REPORTED]))
    return config


def _types(rule: Mapping[str, Any]) -> list[str]:
    declared = rule.get("type", [])
    return [declared] if isinstance(declared, str) else declared


class _Normalizer:
    """Gives values the types that the schema wants: `snakemake --config` passes them as text."""

    def __init__(self) -> None:
        self.values = 0

    def normalize(self, value: Any, rule: Any, path: tuple[Any, ...]) -> Any:
        self.values += 1
        if self.values > MAX_VALUES or len(path) > MAX_NESTING:
            raise InputError(f"{path[0]}: too large or too deeply nested. Check its YAML aliases.")
        rule = rule if isinstance(rule, dict) else {}
        if "$ref" in rule:
            rule = schema()["$defs"][rule["$ref"].rpartition("/")[2]]
        types, place = _types(rule), ".".join(map(str, path))
        if isinstance(value, str):
            value = _from_text(value, rule, place)
        if isinstance(value, Mapping):
            known, other = rule.get("properties", {}), rule.get("additionalProperties")
            return {
                str(key): self.normalize(item, known.get(key, other), (*path, key))
                for key, item in value.items()
            }
        if isinstance(value, list | tuple):
            return [
                self.normalize(item, rule.get("items"), (*path, index + 1))
                for index, item in enumerate(value)
            ]
        if value is None or isinstance(value, bool):
            return value
        if not isinstance(value, int | float):
            return str(value)
        if not abs(value) <= sys.float_info.max:
            raise InputError(f"{place} must be a finite number, not {_shown(value)}.")
        if types == ["string"]:
            return str(value)
        # 2 and 2.0 are one setting, with one fingerprint.
        is_whole = value == int(value) and abs(value) < 2**53
        return int(value) if is_whole and {"integer", "number"} & set(types) else value


def _from_text(text: str, rule: Mapping[str, Any], place: str) -> Any:
    types, word = set(_types(rule)), text.strip()
    is_free = rule.get("title") == "option"
    if NUMBER.match(word) and (is_free or types & {"integer", "number"}):
        return int(word) if WHOLE_NUMBER.match(word) else float(word)
    if word.lower() in _WORDS and (is_free or types & {"boolean", "null"}):
        return _WORDS[word.lower()]
    is_list = word.startswith("[") and "array" in types
    if is_list or (word.startswith("{") and "object" in types and "string" not in types):
        return parse_yaml(word, place)
    return text


def _place(path: Sequence[Any], config: Any) -> str:
    """Such as `estimators, entry 2 ('mine'), tolerance`."""
    words = []
    for step in path:
        config = config[step]
        if isinstance(step, int):
            name = config.get("name", config.get("method")) if isinstance(config, dict) else None
            words.append(f"entry {step + 1}" + (f" ({_shown(name)})" if name else ""))
        else:
            words.append(step)
    return ", ".join(words)


def _shown(value: Any) -> str:
    text = "(nothing)" if value is None else repr(value)
    return text if len(text) <= 60 else f"{text[:57]}..."


def _explain(error: Any, place: str) -> str:
    value, wanted = error.instance, error.validator_value
    match error.validator:
        case "additionalProperties":
            known = error.schema["properties"]
            return "\n".join(
                f"{place}: unknown key {_shown(key)}. {suggest(key, known)}"
                for key in value
                if key not in known
            )
        case "required":
            missing = ", ".join(key for key in wanted if key not in value)
            return f"{place}: missing {missing}. Add it."
        case "type":
            kinds = " or ".join(_TYPE_WORDS[kind] for kind in _types(error.schema))
            advice = ""
            if error.schema.get("title") == "formula" and not isinstance(value, bool):
                advice = ' Put a formula in quotes, as in "normal(0, 1)".'
            elif isinstance(value, list) and [*error.absolute_path][:-2] == ["estimators"]:
                advice = " To try several values, put them under `grid`."
            return f"{place} must be {kinds}, not {_shown(value)}.{advice}"
        case "enum":
            return f"{place}: unknown value {_shown(value)}. {suggest(value, wanted)}"
        case "minimum" | "maximum":
            side = "least" if error.validator == "minimum" else "most"
            return f"{place} must be at {side} {wanted}, not {_shown(value)}."
        case "exclusiveMinimum":
            return f"{place} must be above {wanted}, not {_shown(value)}."
        case "minItems" | "minProperties" | "minLength":
            return f"{place} must not be empty."
        case "maxLength":
            return f"{place} must have at most {wanted} characters."
        case "uniqueItems":
            repeated = next((item for item in value if value.count(item) > 1), value)
            return f"{place} lists {_shown(repeated)} twice. Keep one."
        case "pattern":
            return f"{place} must be visible text on one line, not {_shown(value)}."
    return f"{place}: {error.message}"
