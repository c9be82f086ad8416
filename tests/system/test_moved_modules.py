from importlib import import_module

import pytest

from office._moved import MOVED


@pytest.mark.parametrize("old", sorted(MOVED))
def test_a_released_path_offers_all_of_its_new_homes(old):
    module = import_module(old)
    homes = [import_module(home) for home in MOVED[old]]
    own = {
        name: thing
        for home in reversed(homes)  # the first home wins a name that two have
        for name, thing in vars(home).items()
        if getattr(thing, "__module__", "") == home.__name__ and name[0] != "_"
    }
    assert {name: getattr(module, name) for name in own} == own
    assert hasattr(module, "__path__") or own


def test_a_moved_module_is_not_loaded_twice():
    from office.log import lines
    from office.operations import returns

    assert lines is import_module("office.auditing.log.lines")
    assert returns is import_module("workflows.returned_notices")


def test_a_name_that_never_was_is_still_an_error():
    for name in ("office.operations.nothing", "office.log.nothing"):
        with pytest.raises(ModuleNotFoundError):
            import_module(name)
