"""Units in headings, and what they mean for the values."""

import re
import unicodedata
from dataclasses import dataclass
from typing import Literal

from biochp.errors import InputError

Target = Literal["MWh", "EUR/MWh", "°C"]
TARGETS: dict[str, Target] = {"heat": "MWh", "electricity": "EUR/MWh", "gas": "EUR/MWh", "temperature": "°C"}
"""The unit that each quantity is turned into."""
EXAMPLES = {"MWh": "kW, MW, MWh or GJ", "EUR/MWh": "EUR/MWh or DKK/kWh", "°C": "°C, °F or K"}

_MW = {"w": 1e-6, "kw": 1e-3, "mw": 1.0, "gw": 1e3, "mj/s": 1.0, "kj/s": 1e-3}
_MWH = {
    **{"wh": 1e-6, "kwh": 1e-3, "mwh": 1.0, "gwh": 1e3},
    **{"mj": 1 / 3600, "gj": 1 / 3.6, "tj": 1000 / 3.6, "gcal": 1.163, "mmbtu": 0.293071},
}
_CURRENCIES = {
    **{code.lower(): code for code in ("EUR", "DKK", "SEK", "NOK", "USD", "GBP", "PLN", "CHF", "CZK", "HUF")},
    **{"€": "EUR", "euro": "EUR", "euros": "EUR", "$": "USD", "£": "GBP", "kr": "kr", "zł": "PLN"},
}
_HUNDREDTHS = {"cent": "EUR", "øre": "kr", "öre": "kr", "ore": "kr", "pence": "GBP", "rappen": "CHF"}
_CENT = r"(?:cents?|centimes?|c[eé]ntimos?|centesimi|sent(?:ti)?|snt|cts?|¢)"
_ALONE = r"(?<![^\W_])"
_PER = r"(?=\.?(?: ?(?:€|euro?|d.euro))?[ _]?(?:/|per|pr)[ _.]*[kmg]wh)"
_SPELLINGS = {
    rf"{_ALONE}euro?(?:{_CENT}|c)(?![^\W_])|{_ALONE}c(?:t|ent)?(?:€|euro?(?![^\W_]))": " eur cent ",
    rf"{_ALONE}(?:(?:cents?|ct)(?![^\W_])|(?:{_CENT}|c){_PER})": " cent ",
    rf"\bp{_PER}": " pence ",
    rf"\brp{_PER}": " rappen ",
    rf"\bgr{_PER}": " pln cent ",
    r"\bus ?(?= cent )": "usd",
    r"\bkilo(?=watt|joule)": "k",
    r"\b(m|g)(?:ega|iga)(?=watt|joule)": r"\1",
    r"\b([kmg])watts?[- ]?(?:hours?|stunden?|timer?)\b": r"\1wh",
    r"\b([kmg])(?:(w)att|(j)oule)s?\b": r"\1\2\3",
    r"\b([kmg]) (wh?|j)\b": r"\1\2",
}
_ONLY_UNIT = re.compile(
    r"[(\[]?(in )?[^\s\d]{1,12}( (cents?|h|th|el))?( ?(/|per|pr\.?) ?[^\s\d]{1,5})?[)\]]?"
)
_PRICE_WORDS = re.compile(r"price|pris|preis|prix|hinta|precio|prezzo|prijs", re.IGNORECASE)
_OTHER_QUANTITY = re.compile(r"°|%|\bbar\b|m³|\bm3\b|\bt/h\b|temp|℃|deg ?[cf]\b|celsius", re.IGNORECASE)


@dataclass(frozen=True)
class Measure:
    name: str
    factor: float
    """What turns a value into MW, MWh, currency per MWh or °C."""
    summed: bool = False
    currency: str | None = None
    per_stated: bool = True
    """False for a bare currency, which is taken to be per MWh."""
    freezing: float | None = None
    """What a scale of temperature shows at 0 °C."""

    @property
    def target(self) -> Target:
        return "EUR/MWh" if self.currency else "MWh" if self.freezing is None else "°C"


_SCALES = {
    "celsius": Measure("°C", 1, freezing=0),
    "fahrenheit": Measure("°F", 5 / 9, freezing=32),
    "kelvin": Measure("K", 1, freezing=273.15),
}


def find_scale(text: str) -> Measure | None:
    """The scale of temperature in a text like ``Outdoor (°F)``, ``temp_c`` or ``Kelvin``, if it names one."""
    text = unicodedata.normalize("NFKC", text.replace("º", "°")).lower()
    named = r"{0}|(?:°|deg(?:rees?)?|grad(?:er)?)[ _]?{1}\b|(?:^|[(\[_]|\bin ){1}(?:[)\]]|$)"
    found = [unit for name, unit in _SCALES.items() if re.search(named.format(name, name[0]), text)]
    return found[0] if len(found) == 1 else None


def find_unit(text: str) -> Measure | None:
    """The unit in a text like ``Heat (kW)``, ``SpotPriceEUR`` or ``gas_dkk_kwh``, if it names one."""
    text = re.sub(r"(?<=[a-z])(?<!\bc)(?=[A-Z]{3}|[MG][WJ])", " ", text).lower()
    for spelling, usual in _SPELLINGS.items():
        text = re.sub(spelling, usual, text)
    text = re.sub(r"\b([kmg]w)\s+h\b|\b([kmg]w)h\s*/\s*h\b", lambda m: f"{m[1]}h" if m[1] else m[2], text)
    words = [
        re.sub(r"^([kmg]wh?)_?(th|el)$", r"\1", w)
        for w in re.findall(r"[mk]j/s\b|gj/h\b|[€$£]|[^\W\d_]+", text)
    ]
    # A lone W is a unit only in brackets or by itself, and not in "DK-W".
    if not re.search(r"^w$|[(\[_]w[)\]]?$", text):
        words = [word for word in words if word != "w"]
    energies = {word for word in words if word in _MWH}
    powers = {word for word in words if word in _MW or word == "gj/h"}
    currencies = {_CURRENCIES[word] for word in words if word in _CURRENCIES}
    hundredths = [word for word in words if word in _HUNDREDTHS]
    if hundredths and (energies or currencies):
        currencies = currencies or {_HUNDREDTHS[hundredths[0]]}
    if len(energies | powers) > 1 or len(currencies) > 1:
        return None
    if currencies:
        if powers or (not energies and re.search(r"/|\b(per|pr)\b|m3|m³|therm", text.replace("_", " "))):
            return None
        currency, per = currencies.pop(), next(iter(energies), "mwh")
        name = f"{currency}{' cent' if hundredths else ''}/{_spelt(per)}"
        return Measure(name, (0.01 if hundredths else 1) / _MWH[per], False, currency, bool(energies))
    if _PRICE_WORDS.search(text) or re.search(r"/\s*([kmg]?wh|gj)", text):
        return None  # a price whose currency is unknown
    if powers:
        power = powers.pop()
        return Measure(_spelt(power), _MW.get(power, _MWH["gj"]))
    return next((Measure(_spelt(energy), _MWH[energy], summed=True) for energy in energies), None)


def is_unit(text: str) -> bool:
    """Whether this is a unit and no more, like ``kWh`` or ``DKK / MWh``."""
    return bool(_ONLY_UNIT.fullmatch(text) and "_" not in text and find_unit(text))


def given_unit(text: str) -> Measure:
    """The unit that a user set. Its currency may be any code of three capitals."""
    code = re.match(r"([A-Z]{3})\s*/", text)
    if code and code[1].lower() not in _CURRENCIES | _MWH and (unit := find_unit(f"EUR{text[3:]}")):
        return Measure(code[1] + unit.name[3:], unit.factor, currency=code[1])
    if unit := find_unit(text) or find_scale(text):
        return unit
    raise InputError(f"unknown unit {text!r}; expected one like kW, MW, kWh, MWh, GJ, EUR/MWh, DKK/kWh or °C")


def is_price(heading: str) -> bool:
    return bool(_PRICE_WORDS.search(heading))


def is_temperature(heading: str) -> bool:
    return bool(find_scale(heading) or re.search(r"temp(?!s)|lämpötila", heading, re.IGNORECASE))


def is_other_quantity(heading: str) -> bool:
    """Whether this is a temperature, a flow or the like, and so neither heat nor a price."""
    return bool(_OTHER_QUANTITY.search(heading)) and not find_unit(heading) and not is_price(heading)


def has_unknown_unit(heading: str) -> bool:
    """Whether a heading without a usable unit still seems to state one."""
    if is_price(heading) and re.search(r"(?<![A-Z])[A-Z]{3}(?![A-Za-z])", heading):
        return True
    return bool(re.search(r"/\s*([kmg]?wh|gj|n?m[3³]|t\b|therm)|[kmg]wh?\b|[€$£¥]", heading, re.IGNORECASE))


def _spelt(unit: str) -> str:
    special = {"gcal": "Gcal", "mmbtu": "MMBtu"}
    return special.get(unit, unit.upper().replace("K", "k").replace("H", "h").replace("/S", "/s"))
