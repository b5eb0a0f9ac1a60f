"""The keys of a DGP that is written as formulas or as a plug-in, as JSON schemas."""

from typing import Any

from sptmle.study.dgps.designs import DESIGNS

KEYS: dict[str, Any] = {
    "data": {
        "description": "A table whose rows are resampled, relative to the study file.",
        "type": ["string", "object"],
        "minLength": 1,
        "required": ["file"],
        "additionalProperties": False,
        "properties": {
            "file": {"type": "string", "minLength": 1},
            "missing": {"enum": ["refuse", "drop"]},
            "missing_codes": {
                "description": "A list for all columns, or a list for each by name.",
                "$ref": "#/$defs/option",
            },
            "encoding": {"type": "string"},
            "separator": {"type": "string"},
            "decimal": {"type": "string"},
            "sheet": {"type": "string"},
        },
    },
    "covariates": {
        "description": "What estimators see: names with formulas, or a list of columns.",
        "type": ["object", "array"],
        "minProperties": 1,
        "additionalProperties": {"$ref": "#/$defs/formula"},
        "minItems": 1,
        "uniqueItems": True,
        "items": {"type": "string"},
    },
    "latent": {
        "description": "Variables that estimators never see.",
        "type": "object",
        "additionalProperties": {"$ref": "#/$defs/formula"},
    },
    "treatment": {"$ref": "#/$defs/formula"},
    "outcome": {"$ref": "#/$defs/formula"},
    "plugin": {"$ref": "#/$defs/plugin"},
    **{key: rule for design in DESIGNS for key, rule in design.keys.items()},
}
