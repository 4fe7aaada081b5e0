"""Each public name and method has a docstring that describes its parameters, and whose examples are true."""

import doctest
import inspect
import re

import pandas as pd
import pytest

import cyclecap


def public_objects():
    found = {}
    for name in cyclecap.__all__:
        found[name] = public = getattr(cyclecap, name)
        if inspect.isclass(public):
            own = {member: getattr(public, member) for member in vars(public) if not member.startswith("_")}
            for member, value in own.items():
                if inspect.isroutine(value) or isinstance(value, property):
                    found[f"{name}.{member}"] = value
    return found


PUBLIC = public_objects()


def parameters(public):
    if isinstance(public, property) or (inspect.isclass(public) and issubclass(public, Exception)):
        return []
    return [name for name in inspect.signature(public).parameters if name != "self" and not name.startswith("_")]


def describes(docstring, parameter):
    """In an entry of its own, or as code in a sentence. The bare word may be there by chance."""
    return re.search(rf"^\s*{parameter}(:|$)|`{parameter}`", docstring, re.MULTILINE)


@pytest.mark.parametrize("name", PUBLIC)
def test_the_docstring_names_each_parameter(name):
    docstring = PUBLIC[name].__doc__
    assert docstring and not docstring.startswith(f"{name}("), "none, or only the one that a dataclass makes"
    own_text = re.split(r"^\s*(?:Returns|Raises|Examples?):?$", docstring, flags=re.MULTILINE)[0]
    assert not [parameter for parameter in parameters(PUBLIC[name]) if not describes(own_text, parameter)]


@pytest.mark.parametrize("name", [name for name, public in PUBLIC.items() if ">>>" in (public.__doc__ or "")])
def test_the_docstrings_example_is_true(name):
    names = {"pd": pd, "cyclecap": cyclecap} | {public: PUBLIC[public] for public in cyclecap.__all__}
    example = doctest.DocTestParser().get_doctest(PUBLIC[name].__doc__, names, name, None, None)
    assert doctest.DocTestRunner().run(example).failed == 0
