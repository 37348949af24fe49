"""What programs can rely on: routes, the API schema, commands, files, and public functions and classes.

`python -m tests.releases.surface` prints it as one fact a line. A later release must keep every fact.
"""

import ast
import enum
import inspect
import json
import os
import tempfile
from importlib import import_module
from pathlib import Path

ROOT = Path(__file__).parent.parent.parent
PACKAGES = ("portal", "market", "settlement")
_NOT_LIBRARIES = ("portal.settings", "portal.wsgi", "portal.gunicorn")


def routes():
    from django.urls import get_resolver

    return {f"route {route.name} /{route.pattern}" for route in get_resolver().url_patterns}


def _schema_facts(place, schema, components):
    if "$ref" in schema:
        schema = components[schema["$ref"].rpartition("/")[2]]
    yield place
    if "type" in schema:
        yield f"{place} is {schema['type']}"
    yield from (f"{place} may be {value}" for value in schema.get("enum", ()))
    for name, part in schema.get("properties", {}).items():
        yield from _schema_facts(f"{place}.{name}", part, components)
    if "items" in schema:
        yield from _schema_facts(f"{place}[]", schema["items"], components)


def _required(place, schema):
    yield from (f"{place}.{name}" for name in schema.get("required", ()))
    for name, part in schema.get("properties", {}).items():
        yield from _required(f"{place}.{name}", part.get("items", part))


def api():
    """The facts, and the inputs that a caller must give."""
    from drf_spectacular.generators import SchemaGenerator

    schema = json.loads(json.dumps(SchemaGenerator().get_schema(public=True), default=str))
    components, facts, required = schema["components"]["schemas"], set(), set()
    for path, operations in schema["paths"].items():
        for method, operation in operations.items():
            call = f"api {method.upper()} {path}"
            facts |= {call, f"{call} is named {operation['operationId']}"}
            for parameter in operation.get("parameters", ()):
                facts.update(_schema_facts(f"{call} ?{parameter['name']}", parameter["schema"], components))
                if parameter.get("required"):
                    required.add(f"{call} ?{parameter['name']}")
            for kind, body in operation.get("requestBody", {}).get("content", {}).items():
                facts.update(_schema_facts(f"{call} takes {kind}", body["schema"], components))
                required.update(_required(f"{call} takes {kind}", body["schema"]))
            for status, response in operation["responses"].items():
                for body in response.get("content", {}).values():
                    if status != "4XX":
                        facts.update(_schema_facts(f"{call} gives {status}", body["schema"], components))
    return facts, required


def commands():
    from django.core.management import get_commands, load_command_class

    facts, required = set(), set()
    for name, app in get_commands().items():
        if app.startswith(PACKAGES):
            arguments = load_command_class(app, name).create_parser("manage.py", name)._actions
            positional = [each.dest for each in arguments if not each.option_strings]
            facts |= {f"command {name}", *(f"command {name} argument {pair}" for pair in enumerate(positional))}
            facts |= {f"command {name} {flag}" for each in arguments for flag in each.option_strings}
            required |= {f"command {name} {each.dest}" for each in arguments if each.required}
    return facts, required


def files():
    from market.rules.settings import DEFINITIONS
    from portal.intake.sheets import SHEETS
    from settlement.cases.reading import FILES

    facts, required = {f"setting {name}" for name in DEFINITIONS} | {f"case file {name}" for name in FILES}, set()
    for name, sheet in SHEETS.items():
        facts.add(f"file {name}")
        for column in sheet.columns:
            facts |= {f"file {name} {spelling}" for spelling in (column.name, *column.aliases)}
            if column.is_required:
                required.add(f"file {name} {column.name}")
    return facts, required


def _defined_names(path):
    for node in ast.parse(path.read_text()).body:
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            yield node.name
        for target in node.targets if isinstance(node, ast.Assign) else [getattr(node, "target", None)]:
            if isinstance(target, ast.Name) and target.id.isupper():
                yield target.id


def public_names():
    for path in sorted(path for package in PACKAGES for path in (ROOT / package).rglob("*.py")):
        module = ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
        if "migrations" not in path.parts and module not in _NOT_LIBRARIES:
            yield from (f"{module}:{name}" for name in _defined_names(path) if not name.startswith("_"))


def _parameter_facts(name, function):
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return set(), set()
    facts, required = set(), set()
    for place, parameter in enumerate(parameters):
        if parameter.kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD):
            facts.add(f"python {name} takes any {parameter.kind.description} arguments")
            continue
        is_named = parameter.kind != parameter.POSITIONAL_ONLY and not parameter.name.startswith("_")
        if is_named:
            facts.add(f"python {name} takes {parameter.name}")
        label = parameter.name if is_named else f"argument {place}"
        if parameter.kind != parameter.KEYWORD_ONLY:
            facts.add(f"python {name} takes {label} at {place}")
        if parameter.default is parameter.empty:
            required.add(f"python {name} {label}")
    return facts, required


def _members(cls):
    """Those that the project's own classes define, not the libraries'."""
    own = [base for base in cls.__mro__ if base.__module__.startswith(PACKAGES)]
    for name in {name for base in own for name in vars(base) if not name.startswith("_")}:
        member = inspect.getattr_static(cls, name)
        is_function = inspect.isfunction(member) or isinstance(member, classmethod | staticmethod)
        yield name, getattr(cls, name) if is_function else None


def python(names):
    facts, required = set(), set()
    for name in names:
        module, attribute = name.split(":")
        try:
            value = getattr(import_module(module), attribute)
        except (ImportError, AttributeError):
            continue
        parts = {name: value if inspect.isfunction(inspect.unwrap(value) if callable(value) else None) else None}
        if inspect.isclass(value):
            parts = {f"{name}.{member}": function for member, function in _members(value)}
            parts[name] = None if issubclass(value, enum.Enum) else value
        for label, function in parts.items():
            taken, needed = _parameter_facts(label, function)
            facts |= {f"python {label}", *taken}
            required |= needed
    return facts, required


def surface(names):
    """Each fact, and each input that is required. `names` are looked up where a program would look for them."""
    parts = (api(), commands(), files(), python(names))
    return routes().union(*(facts for facts, _ in parts)), set().union(*(required for _, required in parts))


if __name__ == "__main__":
    import django

    with tempfile.TemporaryDirectory() as home:
        os.environ.update(DJANGO_SETTINGS_MODULE="portal.settings", HEADROOM_HOME=home)
        django.setup()
        kept, demanded = surface(public_names())
    print(*sorted(kept), *(f"required {each}" for each in sorted(demanded)), sep="\n")
