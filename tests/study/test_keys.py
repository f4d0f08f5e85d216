"""Keys of code and values: what must change them, what must not, and what has none."""

import pickle
import subprocess
import sys
import textwrap
from dataclasses import replace
from types import ModuleType

import pytest
from studies import environment, short_case

from biochp.data.samples import load_sample
from biochp.study import cluster, sources
from biochp.study.keys import UNSTORED, Keys

IMPORTS = """
import dataclasses, enum, functools, os, random, threading, time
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
    "import of a library": "def f():\n from numpy import round\n return round(@)",
    "which helper comes again": "a, b = lambda: 0, lambda: 1\nf = [[a], [b], (a, b)[@ - 1]]",
    "dict of functions": "f = {'tag': lambda: @}",
    "function of biochp": "from biochp.series import rounded\ndef f(): return rounded(@)",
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


def key_of(*parts):
    keys = Keys(difference="")
    key = keys(*parts)
    assert keys.doubts == []
    return key


def all_keys():
    return [key_of(defined(cell)) for cell in CELLS.values()]


@pytest.mark.parametrize("cell", CELLS.values(), ids=CELLS)
def test_a_key_follows_each_value_that_the_code_uses(cell):
    assert key_of(defined(cell, 1)) == key_of(defined(cell, 1)) != key_of(defined(cell, 2))


@pytest.mark.parametrize("cell", CELLS.values(), ids=CELLS)
def test_a_key_survives_the_way_to_a_worker(cell):
    sent = defined(cell)
    key = key_of(sent)
    assert key_of(pickle.loads(cluster._pickled(cluster.Job("job", sent, ()))).function) == key


def test_keys_are_the_same_under_another_hash_seed():
    code = "from study.test_keys import all_keys; print(*all_keys())"
    printed = subprocess.check_output([sys.executable, "-c", code], env=environment(PYTHONHASHSEED="7"))
    assert printed.decode().split() == all_keys()


def test_a_global_that_only_an_inner_class_reads_counts():
    cell = "x = @\ndef f():\n class C: y = x\n return C"
    assert key_of(defined(cell, 1)) != key_of(defined(cell, 2))


def test_comments_line_numbers_and_globals_named_like_an_attribute_do_not_count():
    plain = "def f(x):\n    return x.stock + 0.5"
    adorned = "stock = open\n\n\ndef f(x):\n    # a remark\n\n    return x.stock + 0.5"
    assert key_of(defined(plain)) == key_of(defined(adorned))


def test_only_the_used_part_of_a_users_module_counts(monkeypatch):
    module = ModuleType("my_limits")
    monkeypatch.setitem(sys.modules, "my_limits", module)
    module.used = module.other = 1
    cells = (
        "import my_limits\ndef f(): return my_limits.used",
        "import my_limits\ndef g(module): return module.used\ndef f(): return g(my_limits)",
        "import my_limits\ndef f(name): return getattr(my_limits, name)",
    )
    functions = [defined(cell) for cell in cells]
    before = [key_of(f) for f in functions]
    module.other = 2
    assert [key_of(f) == key for f, key in zip(functions, before, strict=True)] == [True, True, False]
    module.used = 2
    assert not {key_of(f) for f in functions} & set(before)


def test_the_versions_of_the_numerical_libraries_count(monkeypatch):
    before = sources.sources_key()
    monkeypatch.setattr(sources, "_VERSIONS", ["numpy 0.1"])
    assert sources.sources_key.__wrapped__() != before


def test_using_a_table_or_a_sample_does_not_change_its_key():
    table = defined("f = pd.DataFrame({'a': [1, 2]}, pd.date_range('2020', periods=2, tz='UTC'))")
    table["b"] = 2
    sample = replace(load_sample(short_case()))
    before = key_of(table, sample)
    assert table.loc["2020-01-02", "a"] == table.sum()["a"] - 1
    assert table.index.is_unique and table.index.inferred_freq is None and table.to_numpy().any()
    assert sample.actual.count == 1
    assert key_of(table, sample) == before


@pytest.mark.parametrize(
    ("cell", "cause"),
    [
        ("x = (n for n in range(3))\ndef f(): return next(x)", "generator"),
        ("def f(): return open('limits.txt').read()", "f uses open"),
        ("def f(): return pd.read_csv('limits.csv')", "read_csv"),
        ("from numpy import load as get\ndef f(): return get('limits.npy')", "load"),
        ("def f():\n import numpy\n return numpy.loadtxt('limits')", "loadtxt"),
        ("def f(): return load_case('mine.toml')", "load_case"),
        ("def f(): return os.environ['LIMIT']", "uses os"),
        ("def f(): return globals()['x']", "globals"),
        ("class Proxy(type(os)): pass\nx = Proxy('limits')\ndef f(): return dir(x)", "limits makes up"),
        ("def f(): return eval('x')", "eval"),
        ("def f(): return time.time()", "time"),
        ("from time import monotonic\ndef f(): return monotonic()", "monotonic"),
        ("from os import environ\ndef f(): return environ['LIMIT']", "uses os"),
        ("def f(): return pd.Timestamp.now()", "now"),
        ("def f(): return np.loadtxt('limits')", "loadtxt"),
        ("def f(): return np.random.normal()", "normal"),
        ("x = threading.Lock()\ndef f(): return x", "cannot be pickled"),
        ("def f():\n from studies import LIBRARY", "move that import"),
        ("f = numba.njit(lambda: 1)", "numba"),
    ],
)
def test_code_that_depends_on_the_outside_has_no_key_for_storing(cell, cause):
    keys, f = Keys(difference=""), defined(cell)
    assert keys(f).startswith(UNSTORED)
    assert keys(f) != Keys(difference="")(f)
    assert cause in keys.doubts[0]


def test_a_column_named_load_is_not_a_file():
    assert key_of(defined("load = pd.DataFrame({'load': [1]})\ndef f(): return load.load"))


def test_what_a_users_helper_remembers_from_earlier_values_is_dropped():
    f = defined("x = [1]\nf = functools.cache(lambda: x[0])")
    assert f() == 1
    f.__wrapped__.__globals__["x"][0] = 2
    key_of(f)
    assert f() == 2
