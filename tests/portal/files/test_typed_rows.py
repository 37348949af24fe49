import inspect
from datetime import date
from decimal import Decimal

from django.urls import get_resolver

from portal.files.columns import Code, Day, Flag, Number
from portal.files.typed_rows import TypedRow, disagreements
from portal.intake.sheets import SHEETS
from portal.web.site import site


def declared_types():
    """Each row type, with the columns that it will be given."""
    assert get_resolver().url_patterns
    for sheet in SHEETS.values():
        if row_type := getattr(sheet, "row_type", None):
            yield row_type, sheet.columns
    actions = [action for each in site.listings.values() for action in (*each.actions, *each.row_actions)]
    for declared in (*actions, *site.reports):
        for function in filter(inspect.isroutine, map(unwrapped, vars(declared).values())):
            for annotation in inspect.get_annotations(function).values():
                if TypedRow in getattr(annotation, "__mro__", ()):
                    yield annotation, declared.fields


def unwrapped(function):
    return getattr(function, "func", function)


def descendants(parent):
    return {each for child in parent.__subclasses__() for each in (child, *descendants(child))}


def test_every_row_type_agrees_with_its_columns():
    declared = list(declared_types())
    assert declared
    assert [mistake for row_type, columns in declared for mistake in disagreements(row_type, columns)] == []


def test_every_row_type_belongs_to_a_sheet_an_action_or_a_page():
    checked = {parent for row_type, _ in declared_types() for parent in row_type.__mro__}
    assert {each for each in descendants(TypedRow) - checked if not each.__module__.startswith("tests.")} == set()


def test_a_wrong_row_type_is_named():
    class Wrong(TypedRow):
        resource: str
        firm: bool
        mw: Decimal
        minutes: Decimal
        until: date
        colour: str

    columns = [Code("resource"), Flag("firm"), Number("mw"), Number("minutes", places=0), Day("until", default=None)]
    assert list(disagreements(Wrong, columns)) == [
        "Wrong.minutes does not allow int, which its column can give.",
        "Wrong.until does not allow NoneType, which its column can give.",
        "Wrong.colour is not one of the columns.",
    ]
