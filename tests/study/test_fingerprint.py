"""Keys of code and values: what must change them, what must not, and what has none."""

import subprocess
import sys
import textwrap
from types import ModuleType

import numba
import pytest
from studies import environment

from biochp.study.fingerprint import Snapshot, Unidentified, key_of
from biochp.study.memos import forget
from biochp.study.parcels import unwrap, wrap

IMPORTS = """
import dataclasses, enum, functools, os, random
import numba, numpy as np, pandas as pd
from biochp.case import load_case
"""

# Each cell defines f, with the number at the @.
CELLS = {
    "literal": "def f(): return @",
    "literal in a comprehension": "def f(): return [x * @ for x in range(3)]",
    "literal set": "def f(x): return x in {'a', 'b', 'c', @}",
    "default": "def f(x=@): return x",
    "keyword default": "def f(*, x=@): return x",
    "closure": "f = (lambda x: lambda: x)(@)",
    "swapped closures": "make = lambda x: lambda: x\na, b = make(@), make(3 - @)\ndef f(): return a() - b()",
    "global": "x = @\ndef f(): return x",
    "global of an inner function": "x = @\ndef f(): return lambda: x",
    "helper": "def g(): return @\ndef f(): return g()",
    "circle": "def g(n): return f(n - @)\ndef f(n): return n and g(n)",
    "attribute of a function": "def f(): return f.x\nf.x = @",
    "partial": "f = functools.partial(lambda x: x, x=@)",
    "memoised helper": "g = functools.cache(lambda: @)\ndef f(): return g()",
    "library's wrapper": "f = np.vectorize(lambda x: x + @)",
    "wrapper with a library's name": "f = functools.wraps(np.round)(lambda x: @)",
    "numba": "x = @\nf = numba.njit(lambda: x)",
    "callable object": "class F:\n def __call__(self): return self.x\nf = F()\nf.x = @",
    "object in a circle": "class F:\n def g(self): pass\nf = F()\nf.again, f.x = f.g, @",
    "slots": "class F:\n __slots__ = ('x',)\nf = F()\nf.x = @",
    "bound method": "class F:\n def g(self): return self.x\no = F()\no.x = @\nf = o.g",
    "inherited method": "class A:\n def g(self): return @\nclass F(A): pass\nf = F()",
    "property": "class F:\n x = property(lambda self: @)\nf = F()",
    "cached property": "class F:\n x = functools.cached_property(lambda self: @)\nf = F()",
    "static method": "class f:\n g = staticmethod(lambda: @)",
    "class constant": "class C: x = @\ndef f(): return C.x",
    "dataclass default": "f = dataclasses.make_dataclass('F', [('x', int, @)])",
    "enum": "class E(enum.Enum): x = @\ndef f(): return E.x.value",
    "dict": "x = {'a': [0, (@,)]}\ndef f(): return x",
    "set": "x = {'a', 'b', 'c', @}\ndef f(): return x",
    "middle of a long array": "x = np.zeros(9999)\nx[5000] = @\ndef f(): return x",
    "shape": "x = np.zeros((@, 3 - @))\ndef f(): return x",
    "table": "x = pd.DataFrame({'a': ['u', 'v'], 'b': [0.5, @]})\ndef f(): return x",
    "table's columns": "x = pd.DataFrame({@: [0]})\ndef f(): return x",
    "times": "x = pd.Series(0, pd.date_range('2020-01-0@', periods=2, tz='UTC'))\ndef f(): return x",
    "two-level index": "x = pd.Series({('a', @): 0})\ndef f(): return x",
    "categories": "x = pd.Series(pd.Categorical(['a'], ['a', '@']))\ndef f(): return x",
    "case": "x = load_case('A').changed(costs={'start_eur': @})\ndef f(): return x",
    "generator of numbers": "x = np.random.default_rng(@)\ndef f(): return x.normal()",
}


def defined(cell, number=1):
    """``f`` as a notebook's cell would define it."""
    scope = {"__name__": "__main__"}
    exec(IMPORTS + textwrap.dedent(cell).replace("@", str(number)), scope)
    return scope["f"]


def all_keys():
    return [key_of(defined(cell)) for cell in CELLS.values()]


@pytest.mark.parametrize("cell", CELLS.values(), ids=CELLS)
def test_a_key_follows_each_value_that_the_code_uses(cell):
    assert key_of(defined(cell, 1)) == key_of(defined(cell, 1)) != key_of(defined(cell, 2))


@pytest.mark.parametrize("cell", CELLS.values(), ids=CELLS)
def test_a_key_survives_the_way_to_a_worker(cell):
    sent = defined(cell)
    key = key_of(sent)
    assert unwrap(*wrap((sent, ())), Snapshot()) is not None
    assert key_of(sent) == key


def test_keys_are_the_same_under_another_hash_seed():
    code = "from study.test_fingerprint import all_keys; print(*all_keys())"
    printed = subprocess.check_output([sys.executable, "-c", code], env=environment(PYTHONHASHSEED="7"))
    assert printed.decode().split() == all_keys()


def test_comments_docstrings_line_numbers_and_unused_globals_do_not_count():
    plain = "def f(x):\n    return x + 0.5"
    adorned = "unused = open\n\n\ndef f(x):\n    'Add a half.'\n    # a remark\n\n    return x + 0.5"
    assert key_of(defined(plain)) == key_of(defined(adorned))


def test_only_the_used_part_of_a_users_module_counts(monkeypatch):
    module = ModuleType("my_limits")
    monkeypatch.setitem(sys.modules, "my_limits", module)
    module.used = module.other = 1
    cells = (
        "import my_limits\ndef f(): return my_limits.used",
        "def f():\n from my_limits import used\n return used",
        "import my_limits\ndef f(name): return getattr(my_limits, name)",
    )
    functions = [defined(cell) for cell in cells]
    before = [key_of(f) for f in functions]
    module.other = 2
    assert [key_of(f) == key for f, key in zip(functions, before, strict=True)] == [True, True, False]
    module.used = 2
    assert not {key_of(f) for f in functions} & set(before)


@pytest.mark.parametrize("cell", ["def f(): return np.round(1)", "def f():\n from numpy import round"])
def test_a_librarys_version_and_a_patch_to_it_count(cell, monkeypatch):
    f = defined(cell)
    keys = {key_of(f)}
    monkeypatch.setattr("numpy.__version__", "0.1")
    keys.add(key_of(f))
    monkeypatch.setattr("numpy.round", lambda x: x)
    assert len(keys | {key_of(f)}) == 3


def test_a_cached_property_counts_only_if_it_was_tampered_with():
    f = defined("class F:\n x = functools.cached_property(lambda self: [1])\nf = F()")
    before = key_of(f)
    assert f.x == [1]
    assert key_of(f) == before
    f.x.append(2)
    assert key_of(f) != before


@pytest.mark.parametrize(
    ("cell", "cause"),
    [
        ("x = (n for n in range(3))\ndef f(): return next(x)", "generator"),
        ("def f(): return open('limits.txt').read()", "f uses open"),
        ("def f(): return pd.read_csv('limits.csv')", "read_csv"),
        ("from numpy import load as get\ndef f(): return get('limits.npy')", "load"),
        ("def f():\n import numpy\n return numpy.loadtxt('limits')", "loadtxt"),
        ("def f(): return load_case('mine.toml')", "uses"),
        ("def f(): return os.environ['LIMIT']", "environ"),
        ("def f(): return globals()['x']", "globals"),
        ("class Proxy(type(os)): pass\nx = Proxy('limits')\ndef f(): return dir(x)", "limits as a whole"),
        ("def f(): return eval('x')", "eval"),
    ],
)
def test_code_that_depends_on_the_outside_has_no_key(cell, cause):
    with pytest.raises(Unidentified, match=cause):
        key_of(defined(cell))


def test_a_column_named_load_is_not_a_file():
    assert key_of(defined("load = pd.DataFrame({'load': [1]})\ndef f(): return load.load"))


@pytest.mark.parametrize(
    "decorator", ["functools.cache", "numba.njit", "numba.njit('i8()')", "numba.njit(cache=True)"]
)
def test_what_was_remembered_from_other_code_is_dropped(decorator, tmp_path, monkeypatch):
    source = f"@{decorator}\ndef inner(): return LIMIT\n@{decorator}\ndef outer(): return inner()"
    (tmp_path / "remembering.py").write_text(f"import functools, numba\nLIMIT = 1\n{source}")
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "numba"))
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "remembering", raising=False)
    import remembering

    assert remembering.outer() == 1
    for limit in (2, 1, 2):
        remembering.LIMIT = limit
        (snapshot := Snapshot()).key_of(remembering.outer)
        forget(snapshot, set())
        assert remembering.outer() == limit
