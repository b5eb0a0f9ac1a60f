"""The schema of one entry of a study's `estimators`, which follows from the settings' types."""

from types import NoneType, UnionType
from typing import Any, get_args, get_origin, get_type_hints

from sptmle.estimators.settings import METHODS
from sptmle.estimators.settings.flat import OWNERS, settings_of
from sptmle.study.estimators.recipes import KINDS, LEARNER, Kind

_JSON_TYPES = {str: "string", int: "integer", float: "number", bool: "boolean", NoneType: "null"}
_PLUG_IN = {"plugin": {"$ref": "#/$defs/plugin"}, "options": {"$ref": "#/$defs/options"}}
_COUNT = {"type": "integer"}
_RULES = {
    "cross_fit": {
        "type": ["integer", "object", "null"],
        "additionalProperties": False,
        "properties": {"folds": _COUNT, "repeats": _COUNT},
    }
}
_TERMS = {"terms": {"type": "array", "items": {"title": "formula", "type": "string"}}}


def estimator_schema() -> dict[str, Any]:
    settings: dict[str, Any] = {}
    for owner in *OWNERS, *METHODS.values():
        hints = get_type_hints(owner)
        for name in settings_of(owner):
            settings[name] = (
                _recipe(KINDS[name]) if name in KINDS else _RULES.get(name) or _rule(hints[name])
            )
    settings["propensity"]["type"].append("number")
    return {
        "description": "A method; or a method with settings; or a plug-in with options.",
        **_mapping(
            {"name": {"$ref": "#/$defs/name"}, "method": _rule(str), **_PLUG_IN, **settings}
        ),
    }


def _mapping(properties: dict[str, Any]) -> dict[str, Any]:
    """A name alone, or a mapping with these keys."""
    return {"type": ["string", "object"], "additionalProperties": False, "properties": properties}


def _recipe(kind: Kind) -> dict[str, Any]:
    one = _mapping({kind.key: _rule(str), **_PLUG_IN, **(_TERMS if kind is LEARNER else {})})
    stacked = {"type": [*one["type"], "array"], "items": one, "minItems": 1}
    return one | stacked if kind is LEARNER else one


def _rule(hint: Any) -> dict[str, Any]:
    rule: dict[str, Any] = {"type": []}
    for kind in get_args(hint) if isinstance(hint, UnionType) else [hint]:
        if get_origin(kind) is tuple:
            rule["items"] = _rule(get_args(kind)[0])
        rule["type"].append("array" if get_origin(kind) is tuple else _JSON_TYPES[kind])
    return rule
