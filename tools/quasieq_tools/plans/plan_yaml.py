"""Read a plan's YAML as the person who typed it meant it.

PyYAML follows YAML 1.1, which holds surprises for a list of parameters:

==============  ==============  ============================================
Typed           PyYAML reads    A plan reads
==============  ==============  ============================================
``010``         8               10
``5:10``        310             text
``1e-3``        text            0.001
``2024-01-05``  a date          text
``NO``          False           text or False, as the parameter's default is
``name: 1.10``  1.1             text, as typed
a key twice     its last value  an error
==============  ==============  ============================================
"""

import re
from collections.abc import Iterator
from typing import Any

import yaml

TAG = "tag:yaml.org,2002:"  # followed by a type, this is how YAML marks what a value is
NULL_SPELLINGS = ("", "~", "null")
NO_BREAK_SPACES = "\xa0\u202f"  # they come with text from a web page, and look like spaces
# In the indentation or after a key, a no-break space changes the structure of the plan.
MISPLACED_NO_BREAK_SPACE = re.compile(r"^[ -]*(?:\w+:)?\xa0", re.MULTILINE)
# PyYAML wants both a point and a sign in such a number, and leaves 1e-1 or 1.0e3 as text.
SCIENTIFIC_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)[eE][-+]?\d+$")


def parse(text: str) -> Any:
    """The content of a plan. Its values have yet to go through :func:`resolve_yes_no`."""
    if found := MISPLACED_NO_BREAK_SPACE.search(text):
        line = text.count("\n", 0, found.end()) + 1
        raise ValueError(f"line {line} has a no-break space; type a plain space there")
    return yaml.load(text, _Loader)


class _YesNo(str):
    """A yes, no, on or off, which YAML would take for true or false even if it means Norway."""


def resolve_yes_no(name: str, value: Any, default: Any) -> Any:
    """Turn each yes, no, on or off in a parameter into the type that its default has there.

    So ``NO`` is text if the default is ``"SE"`` or ``["SE"]``, and False if it is ``True``.
    """
    example = default
    if isinstance(default, list | tuple) and default:
        example = default[0]

    if isinstance(value, list):
        return [resolve_yes_no(name, item, example) for item in value]
    if isinstance(value, dict):
        defaults = default if isinstance(default, dict) else {}
        return {key: resolve_yes_no(name, item, defaults.get(key)) for key, item in value.items()}
    if not isinstance(value, _YesNo):
        return value
    if isinstance(example, str):
        return str(value)
    if isinstance(example, int):  # which includes bool
        return value.lower() in ("yes", "on")
    raise ValueError(f"{name}: write true or false for {value}, or put it in quotes as text")


class _Loader(yaml.SafeLoader):
    """PyYAML's safe loader, with the changes that the table above lists."""

    def scan_to_next_token(self) -> None:
        """Skip no-break spaces before a value too. YAML would take them for letters."""
        super().scan_to_next_token()
        while self.peek() in NO_BREAK_SPACES:
            self.forward()
            super().scan_to_next_token()

    def construct_document(self, node: Any) -> Any:
        for name in _run_names(node):
            if name.id == "scalar" and name.value not in NULL_SPELLINGS:
                name.tag = f"{TAG}str"  # so 1.10, 007 and no stay as typed
        return super().construct_document(node)

    def construct_mapping(self, node: Any, deep: bool = False) -> Any:
        keys = [key.value for key, _ in node.value]
        for key in keys:
            if keys.count(key) > 1:
                raise ValueError(f"{key!r} is given twice near line {node.start_mark.line + 1}")
        return super().construct_mapping(node, deep)

    def construct_yaml_int(self, node: Any) -> Any:
        digits = node.value.replace("_", "")
        is_decimal = re.fullmatch(r"[-+]?\d+", digits)
        return int(digits) if is_decimal else node.value

    def construct_yaml_float(self, node: Any) -> Any:
        if ":" in node.value:  # YAML would read 1:30.5 in base 60
            return node.value
        return super().construct_yaml_float(node)

    def construct_yaml_bool(self, node: Any) -> Any:
        if node.value.lower() in ("true", "false"):
            return super().construct_yaml_bool(node)
        return _YesNo(node.value)

    def construct_yaml_timestamp(self, node: Any) -> Any:
        return node.value


# PyYAML finds these methods in a table, so overriding them is not enough.
_Loader.add_constructor(f"{TAG}int", _Loader.construct_yaml_int)
_Loader.add_constructor(f"{TAG}float", _Loader.construct_yaml_float)
_Loader.add_constructor(f"{TAG}bool", _Loader.construct_yaml_bool)
_Loader.add_constructor(f"{TAG}timestamp", _Loader.construct_yaml_timestamp)
_Loader.add_implicit_resolver(f"{TAG}float", SCIENTIFIC_NUMBER, first="-+.0123456789")


def _run_names(document: Any) -> Iterator[Any]:
    """The nodes of the runs' names. Whatever has the wrong shape is passed over here."""
    for runs in _values_of("runs", document):
        if runs.id == "sequence":
            for entry in runs.value:
                yield from _values_of("name", entry)


def _values_of(wanted: str, node: Any) -> list[Any]:
    if node.id != "mapping":
        return []
    return [value for key, value in node.value if key.value == wanted]
