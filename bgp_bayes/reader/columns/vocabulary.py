"""The words by which columns and cells say what they are."""

import re
from collections.abc import Sequence

from bgp_bayes.readings.work_words import FAILED, REPAIR


def words(text: str) -> frozenset[str]:
    return frozenset(text.casefold().split())  # as `parts` gives them, with ss for ß


UNIT_WORDS = words(
    "unit units asset section segment specimen item machine device component equipment vehicle serial id "
    "unité einheit abschnitt tronçon unidad assetnum equnr"
)
# These name a unit only where no other column does.
WEAK_UNIT_WORDS = words(
    "location site cell battery tool cutter insert bearing pump motor engine car wagon truck bus part sample "
    "name tag pipe joint coupon anlage gerät fahrzeug maschine équipement véhicule equipo máquina vehículo "
    "macchina veicolo"
)
POSITION_WORDS = words(
    "side axle axis position pos rail wheel wheelset bogie lane wheelpath end corner edge flute tooth blade "
    "cylinder phase pad disc track direction seite achse radsatz côté essieu roue lado eje"
)
PLACES = words("l r lh rh left right north south east west front rear inner outer top bottom")
REPLICATE_WORDS = words(
    "replicate replicates replication rep repeat repetition trial run pass attempt sample operator inspector "
    "technician gauge gage instrument reading measurement shift wiederholung"
)
DATE_WORDS = words("date datum fecha month monat mois mes period")
YEAR_WORDS = words("year years yr jahr année año")
MONTH_WORDS = words("month monat mois mes")
QUARTER_WORDS = words("quarter qtr quartal trimestre")
WEEK_WORDS = words("week wk kw woche semaine semana")
CALENDAR_WORDS = YEAR_WORDS | MONTH_WORDS | QUARTER_WORDS | WEEK_WORDS
TIME_WORDS = words(
    "time times t date datetime timestamp day days hour hours week weeks month months year years age cycle "
    "cycles datum zeit tage jour temps fecha tiempo"
)
# Names of a time that each unit counts for itself.
USAGE_WORDS = words(
    "age usage life odometer odo mileage distance km kms kilometres kilometers mile miles hour hours hrs "
    "cycle cycles kilocycles megacycles cut cuts passes revolutions revs starts landings operations tonnage "
    "tonnes mgt smu esal runtime alter laufleistung betriebsstunden stunden heures horas âge edad "
    "hourmeter kilometerstand kilométrage kilometraje"
)
OTHER_TIME_WORDS = (
    USAGE_WORDS | CALENDAR_WORDS | words("minutes seconds laps shots strokes holes stops period")
)
USAGE_MEASURES = USAGE_WORDS | words("h hr mi t")
AMBIGUOUS = words("life usage distance")  # which may count use, or measure wear
DERIVED_WORDS = words("remaining previous prev prior predicted forecast due")
SIZE_WORDS = words("wear depth length width height thickness loss gap crack force torque mm µm um micron ppm")
RESET_WORDS = words("reset resets maintenance maintained tamped tamping repaired replaced renewed spell")
LIFE_WORDS = words("construction overhaul rebuild generation")  # as in "Overhaul no."
ACTION_WORDS = words("action activity event work operation intervention task maßnahme aktion")
STATUS_WORDS = words("status state condition outcome disposition zustand état estado statut stato")
RECORD_WORDS = words(
    "order ticket job record notification document counter sequence seq batch lot wo id row no nr"
)
CONDITION_WORDS = words(
    "temperature temp celsius degc fahrenheit kelvin humidity rain precipitation wind speed load traffic "
    "ambient latitude longitude lat lon cost price duration"
)
PARAMETER_WORDS = words(
    "indicator variable measure parameter quantity characteristic metric signal channel measurand attribute "
    "kpi merkmal messgröße paramètre parámetro kenngröße metername atnam"
)
VALUE_WORDS = words(
    "value values val actual meas reading result measurement measured wert messwert valeur valor "
    "measurementvalue recdv"
)
TAG_WORDS = words("tag tagname point path signal channel sensor")
MEASURE_WORDS = words("uom uo m measure measurement engineering eng eu maßeinheit")
BUILT_WORDS = words("built build made manufactured manufacture construction installed commissioned baujahr")
NOMINAL_WORDS = words("nominal nom tnom original initial new built nenn nennmaß nominale")
# How a second column of dates says what it holds.
DATES_OF_WORK = {
    "last_work": r"(date (of )?)?last (tamp(ed|ing)?|maint(enance|ained)?|repair(ed)?|grinding)( date| on)?",
    "installed": r"(date (of )?)?(install(ed|ation)?|commission(ed|ing))( date| on)?",
    "failed": r"(date (of )?)?fail(ed|ure)( date| on)?",
}
# Words that add nothing to a name, as in "Unit no." and "Inspection date".
FILLERS = words("no nr number name code id inspection visit reading measurement of flag")

YES = frozenset({"1", "yes", "y", "true", "t", "x", "ja", "j", "wahr", "oui", "vrai", "sí", "si", "✓"})
NO = frozenset({"0", "no", "n", "false", "f", "nein", "falsch", "non", "faux", "falso"})

REPLACEMENT = re.compile(
    r"replac|renew|\bnew\b|install|erneuer|tausch|remplac|renouvel|sustitu", re.IGNORECASE
)
NOT_DONE = re.compile(
    r"\b(no|not|to be|due|for|under|well)\b|need|requir|plan|schedul|order"
    r"|recommend|pending|cancel|postpon|defer|nicht|storn|inspect|\?",
    re.IGNORECASE,
)
WITH_INSPECTION = re.compile(r"^inspect\w* ?(and\b|&|\+)|(\band|&|\+) ?inspect\w*$", re.IGNORECASE)
OF_THE_GAUGE = re.compile(
    r"sensor|\bgau?ge(?! (corner|face))|probe|instrument|transducer|logger", re.IGNORECASE
)
RETIRED = re.compile(
    r"scrap|disused|retired|decommission|withdrawn|removed|disposed|\bsold\b|condemned|abandoned|demolished"
    r"|inactive|(out of|not in) (service|use)|verschrottet|stillgelegt|ausgemustert|außer betrieb|réformé"
    r"|hors service|written[ -]off|not active|rottamat",
    re.IGNORECASE,
)
IN_SERVICE = re.compile(
    r"in[ -](service|use|operation|betrieb)|en service|ok|okay|good|fair|poor|active|running"
    r"|in servizio|activo|gut|operating"
    r"|operational|working|normal|pass(ed)?|censored|suspended|survived|alive"
    r"|installed|new|worn|warning|alert|alarm|inspect\w*",
    re.IGNORECASE,
)


def says_work(text: str) -> bool:
    """Whether a cell tells of maintenance that was done."""
    text = WITH_INSPECTION.sub("", text).strip()
    named = REPAIR.search(text) or REPLACEMENT.search(text)
    return bool(named and not (NOT_DONE.search(text) or OF_THE_GAUGE.search(text) or says_gone(text)))


def says_gone(text: str) -> bool:
    """Whether a cell tells that a unit has left service, and was not put back."""
    if not (found := FAILED.search(text) or RETIRED.search(text)):
        return False
    rest = re.sub(r"\d+[./-]\d+[./-]\d+", "", text.replace(found[0], ""))
    # "Sensor failed" and "vegetation removed" are about something else.
    others = set(parts(rest)) - UNIT_WORDS - words("ped d ed in service from and has was is")
    leads = found.start() == 0 and bool(re.match(r"\w* ?[:,(–-]", rest))
    put_back = (REPAIR.search(rest) or REPLACEMENT.search(rest)) and not re.search(r"\bby\b", rest)
    return not others or (leads and not put_back)


def names_a_measurement(name: str) -> bool:
    """Whatever word of use it holds, as "cut force", "pits per km" and "noise at 100 km" do."""
    return bool(set(parts(name)) & (SIZE_WORDS | {"per"}) or re.search(r"\bat \d", " ".join(parts(name))))


def parts(name: str) -> list[str]:
    """The words of a name, without any in brackets."""
    bare = re.sub(r"\(.*\)|\[.*\]", "", re.sub("(?<=[a-z])(?=[A-Z])", " ", name))
    return re.findall(r"[^\W_]+", bare.casefold())


def named_like(names: Sequence[str], vocabulary: frozenset[str], *, loosely: bool = True) -> list[str]:
    """The names that say only a word of `vocabulary`; if none does, `loosely`, those that hold one."""
    plain = [
        name for name in names if set(parts(name)) & vocabulary and set(parts(name)) <= vocabulary | FILLERS
    ]
    return plain or [name for name in names if loosely and set(parts(name)) & (vocabulary - {"t"})]


def holding(names: Sequence[str], vocabulary: frozenset[str]) -> list[str]:
    """All the names that hold a word of `vocabulary`."""
    return [name for name in names if set(parts(name)) & vocabulary]
