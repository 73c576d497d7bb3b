"""What a header says that its column measures. The rules go by words, in any letter case, not by vendor."""

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from enum import IntEnum
from functools import lru_cache

from pvedge.quantities import METERED, QUANTITIES, THROTTLED
from pvedge.tables.head import Header
from pvedge.tables.units import Unit, bracketed_unit, kinds_of, parse_unit, worded_unit

# Words by which a legacy code page is known.
NON_LATIN_WORDS = (
    "时间",
    "時間",
    "日時",
    "日期",
    "功率",
    "発電",
    "发电",
    "시간",
    "발전",
    "время",
    "мощность",
    "дата",
)


class Rank(IntEnum):
    """How well a name fits. Among columns whose values look right, the best rank wins."""

    CHOSEN = 0  # by the user
    EXACT = 1  # the project's own name
    NAMED = 2
    PART = 3  # of the plant: one phase, string or inverter
    ENERGY = 4
    VAGUE = 5
    # These are offered if their values look like the output's, and never taken unasked.
    UNLIKELY = 6  # named as the grid's, a battery's or a load's
    UNKNOWN = 7


@dataclass(frozen=True)
class Meaning:
    quantity: str
    rank: Rank


def _words(anywhere: str, alone: str = "") -> re.Pattern[str]:
    """Long words count inside a run-together name, and short ones only on their own. _ is a space."""
    short = [rf"\b{word}\b" for word in alone.split()]
    return re.compile("|".join([*anywhere.split(), *short]).replace("_", " ?"))


_TIME = _words(
    "time date datum zeit stamp fecha measured_on period interval epoch unix 时间 時間 日時 日期 время дата",
    "ts utc hour heure hora ora tijd data dt",
)
_NOT_A_READING = _words(
    "maximum minimum stdev deviation flag status error limit setpoint forecast predict expected estimat "
    "clear_sky clrsky target nominal capacity factor quality uncert specific efficien prognos budget gust "
    "extraterr reactive apparent blind schein irrad.*loss revenue theoret simulat modell?ed units$ source$",
    "rated max min std sd count qc clear peak ratio pf cs smm toa id code mode",
)
_TEMPERATURE = _words("temp(?!o) tmp 温度 気温 темпер", "t_amb t_air t_mod t_module t_cell t_2_m airtc ta tm")
_OTHER_TEMPERATURE = _words(
    "invert invet cabinet intern heat_sink batt akku dew cjc logger ref_cell soil water transformer indoor "
    "inside radiator feels wet_bulb enclosure igbt boost kuhlk gerate inner innen interior chassis "
    "cavity", "das inv ptemp cpu wr room",
)  # fmt: skip
_MODULE = _words("mod cell mdul paneel 组件", "bom back pv tm array")
_AIR = _words(
    "amb air outdoor outside weather aussen umgebung luft dry_bulb exterior 环境 気温", "2_m ta ext"
)
_IRRADIANCE = _words(
    "irrad radia insol strahlung pyrano sol_irr solar_rad plane_of_array global diffuse direct_normal "
    "short_wave rayonnement irragg 辐照 日射", "ghi dhi dni poa gti g_i gpoa slrw allsky",
)  # fmt: skip
_TILTED = _words("poa plane tilt incl modul geneigt array", "gti g_i")
_OTHER_IRRADIANCE = _words("rear back albedo reflect long_wave global_normal upwell effective", "gni uv net")
_POWER = _words(
    "power leistung puissance potencia potenza vermogen output 功率 出力 мощность",
    "p powr pac pdc ppv p_ac p_dc p_mp p_out wac wdc tot_w watt watts ac dc",
)
_ENERGY = _words(
    "energ yield ertrag opbrengst tot_wh 电量 電力量 발전량", "e_total e_day e_today e_daily eac enwh wh_del"
)
_SOLAR = _words("produ generat generac erzeug solar photovolt opwek 发电 発電 발전", "pv")
_NOT_SOLAR = _words(
    r"consum conso load import export grid(?!_ms|_tie) batt (?<!solar\s)(?<!pv\s)charg(?!e_control) feed "
    "surplus uberschuss purchas bought sold self house home "
    "usage netz bezug speis verbrauch akku speicher eigen verbruik wind backup aux storage direct wh_in "
    "metering_grid suppl powerwall heat_pump warmepumpe heater boiler wallbox genset diesel",
    "soc ev eps bat use used net",
)
_NOT_POWER = _words("volt curr freq angle zenith azimuth elevation hours spannung", "amp amps vol v a hz")
_PART = _words(r"phase phs string mppt (inv|inverter|wr|sys|pv|str|cb|input|ppv|pdc|dc)_\d\d?\b", r"l_[123]")
_NOT_THE_ARRAYS = _words("ground earth insulat isolat leak residual", "iso pe bus gnd")
_DC = _words("dc string mppt array", "pv ipv vpv upv [iv]_mp imp vmp")
_CURRENT = _words("current strom corriente courant idc 电流", "amp amps i ipv imp")
_VOLTAGE = _words("volt spannung tension vdc udc 电压", "vol v u vpv upv vmp")
_WEATHER = (
    ("humidity_pct", _words("humid feuchte umidit 湿度", "rh rhum")),
    ("wind_deg", _words("wind_dir windrichtung wdir 风向", "wd")),
    ("wind_ms", _words("wind_sp wind_vel windgeschw wspd 风速", "ws wind")),
    ("pressure_hpa", _words("pressure baro luftdruck 气压", "bp")),
)
_PVGIS_TYPICAL_YEAR = {"G(h)": "ghi_wm2", "Gb(n)": "dni_wm2", "Gd(h)": "dhi_wm2"}
_SUN_AND_SKY = _words("illum lux albedo cloud", "sun etr etrn uv par gb gd gr")
_FILLER = _words("", r"avg average mean smp value c f k deg degc degf celsius fahrenheit kelvin a v \d+")


def plain_words(text: str) -> str:
    """Lower case without accents, with one space between words and around numbers."""
    letters = "".join(c for c in unicodedata.normalize("NFKD", text[:200]) if not unicodedata.combining(c))
    return " ".join(re.findall(r"[^\W\d_]+|\d+", unicodedata.normalize("NFC", letters).casefold()))


def is_time_name(text: str) -> bool:
    return bool(_TIME.search(plain_words(text)))


def stated_unit(header: Header, quantity: str) -> Unit | None:
    """The unit that the units row or the name gives."""
    if header.name.lower() == THROTTLED:
        return None
    return (
        parse_unit(header.unit) or bracketed_unit(header.name) or worded_unit(header.name, kinds_of(quantity))
    )


def names_power(header: Header) -> bool:
    return bool(_POWER.search(re.sub(r"tot ?wh|\b[ad]c\b", "", plain_words(header.name))))


def leaves_the_kind_open(header: Header) -> bool:
    """Whether the name, as "Production" or "Output" does, suits both power and energy."""
    words = plain_words(header.name).replace("output", "")
    return not names_energy(header) and not names_power(Header(words, words))


def names_energy(header: Header) -> bool:
    return bool(_ENERGY.search(plain_words(header.name))) and not names_power(header)


@lru_cache(maxsize=4096)
def recognise(header: Header) -> Meaning | None:
    if (name := header.name.lower()) in (*QUANTITIES, THROTTLED):
        return Meaning(name, Rank.EXACT)
    if header.name in _PVGIS_TYPICAL_YEAR:
        return Meaning(_PVGIS_TYPICAL_YEAR[header.name], Rank.NAMED)
    if found := re.fullmatch(
        r"(ghi|dhi|dni)(?:_?p)?[19]0", name
    ):  # a forecast's percentile yields to its mean
        return Meaning(f"{found[1]}_wm2", Rank.VAGUE)
    unit = parse_unit(header.unit) or bracketed_unit(header.name)
    unit = unit or worded_unit(header.name, ("irradiance", "irradiation")) or worded_unit(name, ("other",))
    if not unit and any(rule.search(plain_words(name)) for rule in (_ENERGY, _SOLAR)):
        unit = worded_unit(header.name, ("energy",))  # or "Energy_Ws" would be a wind speed
    bare = re.sub(
        r"[(\[]([^()\[\]]*)[)\]]",
        lambda m: "" if parse_unit(m[1]) or re.search(r"s/n|serial", m[1]) else m[0],
        unicodedata.normalize("NFKC", name),
    )
    words = re.sub(r"\d+ min\b", "", plain_words(f"{header.group} {bare}"))
    kind = unit.kind if unit and not (unit.name == "Ws" and "wind" in words) else None
    if _NOT_A_READING.search(words) or kind == "other":
        return None
    if kind == "temperature" or (not kind and _TEMPERATURE.search(words)):
        meaning = _temperature(words)
    elif kind in ("irradiance", "irradiation") or (not kind and _IRRADIANCE.search(words)):
        meaning = _irradiance(words)
    else:
        weather = (Meaning(quantity, Rank.NAMED) for quantity, rule in _WEATHER if rule.search(words))
        meaning = (next(weather, None) if kind != "energy" else None) or _electrical(header, words, kind)
    return meaning if meaning and kind in (None, *kinds_of(meaning.quantity)) else None


def unnamed_output_rank(header: Header) -> Rank | None:
    """For a header that `recognise` makes nothing of: its rank, if it could still be of power or energy."""
    words = plain_words(f"{header.group} {header.name}")
    unit = parse_unit(header.unit) or bracketed_unit(header.name)
    rules = (_NOT_A_READING, _TEMPERATURE, _IRRADIANCE, _NOT_POWER, _CURRENT, _VOLTAGE, _TIME, _SUN_AND_SKY)
    if unit.kind not in kinds_of("power_w") if unit else any(rule.search(words) for rule in rules):
        return None
    if _NOT_A_READING.search(words):
        return None
    return Rank.UNLIKELY if _NOT_SOLAR.search(words) else Rank.UNKNOWN


def is_inverters_log(headers: Iterable[Header]) -> bool:
    """Whether the table has electrical readings, and none that only a weather station makes."""
    found = {meaning.quantity for meaning in map(recognise, headers) if meaning}
    return bool(found & set(METERED)) and not found & {"humidity_pct", "wind_ms", "pressure_hpa", "ghi_wm2"}


def _temperature(words: str) -> Meaning | None:
    if _OTHER_TEMPERATURE.search(words):
        return None
    if _MODULE.search(words) and not re.search("amb|air", words):
        return Meaning("temp_module_c", Rank.NAMED)
    if _AIR.search(words):
        return Meaning("temp_air_c", Rank.NAMED)
    if "panel" in words:  # also a logger's name for its own wiring panel
        return Meaning("temp_module_c", Rank.VAGUE)
    bare = re.fullmatch(r"temp(eratur[ea]?|[cf])?|t", _FILLER.sub("", words).strip())
    return Meaning("temp_air_c", Rank.VAGUE) if bare else None


def _irradiance(words: str) -> Meaning | None:
    tilted = bool(_TILTED.search(words))
    diffuse, direct = (
        bool(re.search(rule, words)) for rule in (r"diffus|\bdhi\b", r"dire[ck]t|beam|\bdni\b")
    )
    if _OTHER_IRRADIANCE.search(words) or (tilted and (diffuse or direct or "ghi" in words)):
        return None
    if tilted or diffuse:
        return Meaning("poa_wm2" if tilted else "dhi_wm2", Rank.NAMED)
    if direct:
        return None if "horiz" in words else Meaning("dni_wm2", Rank.NAMED)
    if re.search(r"\bghi\b|global|horiz|short ?wave|allsky sfc sw dwn", words):
        return Meaning("ghi_wm2", Rank.NAMED)
    # A weather station's "solar radiation" is horizontal, and a plant's one sensor lies with its modules.
    return Meaning("ghi_wm2" if re.search(r"\bradiat|solar ?rad|slr", words) else "poa_wm2", Rank.VAGUE)


def _electrical(header: Header, words: str, kind: str | None) -> Meaning | None:
    if _NOT_SOLAR.search(words):
        return None
    part = bool(_PART.search(words)) or not header.label.endswith(header.name)
    rank = Rank.PART if part else Rank.NAMED
    unit = stated_unit(header, "power_w")
    says_power = re.search("power|leistung", words) or names_energy(header)
    if kind in ("current", "voltage") or (not unit and not says_power):
        for quantity, rule in (("current_a", _CURRENT), ("voltage_v", _VOLTAGE)):
            if kind in kinds_of(quantity) or (not kind and rule.search(words)):
                if _NOT_THE_ARRAYS.search(words):
                    return None
                if _DC.search(words):
                    return Meaning(quantity, rank)
                bare = _FILLER.sub("", words).strip() in ("current", "voltage")
                return Meaning(quantity, Rank.VAGUE) if bare else None
    if not unit and not says_power and _NOT_POWER.search(words):
        return None
    if not (_POWER.search(words) or _ENERGY.search(words) or _SOLAR.search(words)):
        return Meaning("power_w", Rank.VAGUE) if unit else None
    return Meaning("power_w", Rank.ENERGY if (unit.accumulates if unit else names_energy(header)) else rank)
