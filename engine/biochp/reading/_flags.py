"""Numbers that are no values: rows flagged as bad, and codes like -9999."""

import re
from collections import Counter
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from biochp.reading import _words
from biochp.reading._columns import describing, is_flag_heading
from biochp.reading._layout import Table
from biochp.reading._questions import OpenQuestion
from biochp.reading._sheets import as_text, counted, plain, words
from biochp.reading._units import find_unit
from biochp.series import Floats

_CODE = re.compile(
    r"-?(9{3,}(\.9+)?|([78])\3{3,}|3276[78]|65535|214748364[78]|4294967295)|-99(\.9+)?|-9{3,}\d|-1"
)
_MOST_FLAGS = 50
_OF_THE_METER = {"data", "value", "meter", "reading", "quality", "sensor", "comm"}
_VERDICTS = (_words.GOOD, _words.BAD, _words.NEGATION)
_OPC_GOOD, _OPC_UNCERTAIN = 192, 64


def says_bad(flag: str) -> bool:
    """Whether this says "bad", "not valid" or the like, but not "no error"."""
    text = plain(flag) if flag.isupper() else words(flag)
    if _words.ESTIMATED.search(text) or text == "fehlerfrei":
        return False
    if _words.NEGATION.search(text):
        return bool(_words.GOOD.search(text)) and (not _words.BAD.search(text) or text.startswith("bad"))
    return bool(_words.BAD.search(text))


def flagged_rows(
    table: Table, column: int, numbers: Floats, given: str | None, notes: list[str]
) -> NDArray[np.bool_]:
    """The rows that a column of flags marks as bad."""
    rows = np.zeros(len(numbers), bool)
    if given == "none":
        return rows
    listed, numeric = f" {given or ''} ".casefold(), table.numeric

    def is_listed(flag: str) -> bool:
        return f" {flag.casefold()} " in listed and flag != ""

    def holds_flags(c: int) -> bool:
        heading = table.headings[c]
        if is_flag_heading(heading) and not find_unit(heading):
            return c not in numeric or len(set(table.sample(c))) < 10
        flags = set() if c in numeric else set(table.texts(c))
        if len(flags) > _MOST_FLAGS:
            return False
        known = any(map(says_bad, flags)) and any(not flag or _says_usable(flag) for flag in flags)
        return len(flags) > 1 and (known or any(map(is_listed, flags)))

    for c in describing(table, column, [c for c in table.others() if c != column and holds_flags(c)]):
        heading, flags = table.headings[c], np.array(table.texts(c))
        counts = Counter(flags[~np.isnan(numbers)].tolist())
        bad = {
            flag
            for flag in counts
            if is_listed(flag) or _marks_bad(flag, heading, table.headings[column], counts)
        }
        usual = max(counts.keys() - bad, key=lambda flag: (_says_good(flag), counts[flag], flag), default="")
        rare = [flag for flag in counts if flag and flag not in {*bad, usual} and not _says_good(flag)]
        # A column "Status" with words of its own may tell how the plant runs.
        of_quality = _words.QUALITY.search(words(heading)) or len(usual) < 3 or _says_good(usual)
        for flag in rare if len(counts) <= _MOST_FLAGS else ():
            own = numbers[flags == flag]
            if given or _says_usable(flag) or not (of_quality and _stand_out(own, numbers[flags == usual])):
                notes.append(f"Kept {counted(counts[flag], 'value')} flagged {flag!r} (setting: bad_flags).")
            elif _words.QUALITY.search(words(heading)) and np.nanmax(np.abs(own)) == 0:
                bad.add(flag)
            else:
                raise OpenQuestion(
                    f"{table.sheet.at(table.rows[flags.tolist().index(flag)], heading)}: the values flagged "
                    f"{flag!r} stand out. Set bad_flags to {flag!r} if they are wrong, or else to 'none'.",
                    bad_flags=flag,
                )
        if bad:
            count = counted(sum(counts[flag] for flag in bad), "value")
            shown = " or ".join(map(repr, sorted(bad)))
            notes.append(f"Left out {count} flagged {shown} in column {heading!r} (setting: bad_flags).")
            rows |= np.isin(flags, list(bad))
    return rows


def _says_good(flag: str) -> bool:
    return bool(_words.GOOD.search(words(flag))) and not _words.ESTIMATED.search(words(flag))


def _says_usable(flag: str) -> bool:
    return any(kind.search(words(flag)) for kind in (_words.GOOD, _words.ESTIMATED))


def _marks_bad(flag: str, heading: str, of_values: str, flags: Counter[str]) -> bool:
    name = words(heading).removeprefix("is ")
    if _words.VALIDITY.fullmatch(name) and _words.NO.fullmatch(plain(flag)):
        return True
    if _words.BAD.search(name) and _words.YES.fullmatch(plain(flag)):
        return True
    if flag == "NOK" and "OK" in flags:
        return True
    if flag.isdecimal() and str(_OPC_GOOD) in flags:  # the codes of control systems
        return int(flag) < _OPC_UNCERTAIN
    # The status of a pump, or a remark on a boiler's fault, says nothing of the meter.
    subject = name.split()[:-1] if _words.STATUS.fullmatch(name.rpartition(" ")[2]) else []
    if not is_flag_heading(heading):
        subject = [w for w in words(flag).split() if not any(kind.fullmatch(w) for kind in _VERDICTS)]
    return says_bad(flag) and set(subject) <= {*words(of_values).split(), *_OF_THE_METER}


def _stand_out(own: Floats, others: Floats) -> bool:
    """Whether values are frozen, or all far outside the range of the others."""
    own, others = own[~np.isnan(own)], others[~np.isnan(others)]
    if len(others) < 5:
        return False
    low, high = others.min(), others.max()
    frozen = len(own) > 2 and np.ptp(own) == 0 and np.median(others) != own[0]
    return bool(frozen or ((own < low - abs(low) / 2) | (own > high + abs(high))).all())


def codes_for_missing(
    numbers: Floats, possible: Callable[[float], bool], given: str | None, notes: list[str]
) -> NDArray[np.bool_]:
    """Where a number like -9999 lies far from the others, and is not ``possible`` as a value."""
    if given == "none":
        return np.zeros(len(numbers), bool)
    listed = [float(text) for text in (given or "").split()]
    distinct = np.setdiff1d(numbers[~np.isnan(numbers)], listed)
    codes = [value for value in distinct.tolist() if _CODE.fullmatch(as_text(value))]
    others = np.setdiff1d(distinct, codes)
    for code in codes:
        times = 3 if abs(code) < 9000 else 1.5
        near = times * others.min(initial=0) <= code <= times * np.abs(others).max(initial=0)
        if near or (not len(others) and code > -9000):
            continue
        if not possible(code):
            listed.append(code)
        elif abs(code) > 100:
            notes.append(
                f"Kept the number {code:g}, which could stand for no value (setting: missing_values)."
            )
    rows = np.isin(numbers, listed)
    if rows.any():
        shown = " or ".join(map(as_text, np.unique(numbers[rows])))
        notes.append(
            f"Left out {counted(rows.sum(), 'cell')} of {shown} as no value (setting: missing_values)."
        )
    return rows
