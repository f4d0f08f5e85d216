"""What headings and flags mean, in the languages of European exports. A new word is added here.

Each pattern is for text that ``words`` has put in lower case with single spaces.
"""

import re


def _any(*groups: str) -> re.Pattern[str]:
    """Any of these whole words, where ``*`` stands for more letters and ``_`` for a space or none."""
    choices = "|".join(" ".join(groups).split()).replace("*", r"\w*").replace("_", " ?")
    return re.compile(rf"\b(?:{choices})\b")


YEAR = _any("year yr yyyy år aar jahr vuosi année annee an año ano anno jaar rok aasta")
MONTH = _any("month mon mo mm måned maaned månad monat kuukausi kk mois mes mês mese maand miesiąc kuu")
DAY = _any("day dd dag tag päivä pv jour día dia giorno dzień päev day_of_month")
HOUR = _any(
    "hours? hr hh h he time timen timme tid tidspunkt kl klokken klokkeslæt klockan stunden? std uhr uhrzeit",
    "zeit tunti klo aika heures? horas? ora ore uur godzina tund period[eo]? período interval quarter",
)
MINUTE = _any("minutes? min mi minut minutt minuutti minuto minuut minuta")
DATE = _any("date_time time_stamp date dato datum data fecha päivämäärä pvm zeitstempel unix_seconds")
CALENDAR = _any("week weekday day_of_week uge ugedag uke vecka woche kw viikko")
START = _any("start* from begin* fra von från anfang ab alku* début debut desde inicio início inizio van od")
END = _any(
    r"end ending end(time|date|zeit*|datum) (?<!converted\s)to until bis til till ende",
    "slut slut(t?id*|dato|datum|t) loppu* päättymis* eind* koniec hasta ^(fin|fine|fim|tot|do|au|stop)",
    "(date|fecha|hora|heure|data|ora|datum)_(de|di)?_(fin|fine|fim|tot|do)$",
)
MEAN = _any(
    "average mean avg min(imum)? max(imum)? gennemsnit middel medel mittel(wert)? keskiarvo moyenne",
    "durchschnitt gjennomsnitt genomsnitt gemiddelde promedio średnia",
)
SUM = re.compile(
    _any(
        "(sub)?total[ets]? totaal sum(me|ma|a|s)? *summe i_alt ialt gesamt* insgesamt yhteensä somme somma",
        "razem ogółem łącznie tilsammen sammanlagt kokku",
    ).pattern
    + f"|{MEAN.pattern}"
)
CLOCK = _any(
    "time_zone tz zeitzone tidszone? tidssone aikavyöhyke fuseau tijdzone times?_(are)?_in utc_offset"
)

STANDARD = _any("standard_time winter_time *normaltid vintertid normalzeit winterzeit normaaliaika")
ZONE = _any("(price|bidding|delivery|market)?_(area|zone) (pris|el)?område gebiet country")
ID = _any(
    "id nr no number nummer gsrn ean serial meter måler* målepunkt* mätar* zähler* zählpunkt* cups",
    "site plant anlage anlæg",
)
UNIT = _any("units? uom *enhed *enhet *einheit *yksikkö unité unidad(es)? unidade unità eenheid jednostka")
CURRENCY = _any("currency valuta währung valuutta devise moneda waluta")

TOTAL = _any(
    "cum cumul* kumul* a[ck]+umul* running_total totali[sz]er counter register meter_reading*",
    "(zähler|zaehler|måler|maaler|tæller|meter|teller)_st(and|ände)* mätar_ställning* *lukema stan_licznika",
)
"""Names a running total."""
METER = _any(
    "meter readings? total index *zähler* *måler* mätar* stand aflæs* avles* avläs* ablesung*",
    "relevé compteur lectura contador lettura contatore odczyt",
)
"""May name a running total, or the energy of each period."""

DEMAND = _any(
    "demand load consumption production output *forbrug* *forbruk* *förbrukning* *behov *bedarf *verbrauch*",
    "*last kulutus consommation consumo verbruik zużycie",
)

OUTDOOR = _any(
    "outdoor outside ambient air ude* ute* utomhus* aussen* luft* ulko* extérieure? exterior buiten*"
)

QUALITY = _any(
    "quality qual qc flags? *kvalitet* *qualität* güte", "laatu qualit[éà] calidad kwaliteit jakość"
)
STATUS = _any("*status* tila état statut estado stato")
VALIDITY = _any("valid validity ok good gyldig gültig giltig")
NEGATION = _any("no not none non ikke ej inte ingen nicht kein* ohne ei sans sin niet geen nie")
GOOD = _any(
    "good ok valid[eoa]? válid[oa] validated measured metered actual real normal final available data value",
    "målt god gyldig giltig uppmätt godk* gut gültig gemessen wahrer wert daten fehlerfrei mitattu bon",
    "mesuré medido bueno goed geldig a04 online off stopped",
)
ESTIMATED = _any(
    "estim* substitut* interpol* calculated corrected manual preliminary beregnet beräknad uppskattad",
    "ersatz* geschätzt vorläufig* arvioitu korjattu geschat a03",
)
BAD = _any(
    "bad invalid* inválid* err erro(r|rs|neous) fault* fail* missing unavailable rejected timeout a02",
    "ugyldig *fejl* *feil mangl* dårlig ogiltig fel felaktig saknas ungültig* *fehler* fehl(t|end*) gestört*",
    "störung schlecht unplausibel virhe* puuttu* huono mauvais* erreur manquant* défaut malo? erróne[oa]",
    "errore errato mancante ongeldig fout* ontbre* incomplete ufuldstændig błęd* błąd brak",
)
YES = _any("1 true yes y x ja kyllä oui sí si wahr sand")
NO = _any("0 false no n nej nei nein nee ei non falsch falsk")
