import numpy as np
import pandas as pd
import pytest
from pydantic import ValidationError

from pvedge.errors import InputError
from pvedge.tables.head import Header
from pvedge.tables.names import recognise
from tests.support.histories import as_clean, as_csv, assert_same, energy_kwh, read, save, site, sunny

TABLE = sunny()
POWER = TABLE[["power_w"]]
KWH = TABLE.power_w / 4000

NAMES = {
    "power_w": "ac_power__315|Active_Power|p_mp|Pac|P_AC [kW]|GridMs.TotW|AC Power (kW)|Solar Production (Wh)"
    "|E-Total|Total Yield(kWh)|PV-Leistung|Power Generated|Active_Energy_Delivered_Received|Production"
    "|Generation kW|kWh",
    "current_a": "dc_current|i_mp|DcMs.Amp|Idc|PV Current (A)",
    "voltage_v": "dc_voltage__12|v_mp|DcMs.Vol|Vdc",
    "poa_wm2": "poa_global|poa_irradiance__771|Radiation_Global_Tilted|GTI|Plane of array|IntSolIrr|G(i)",
    "ghi_wm2": "ghi|Global_Horizontal_Radiation|Solar Radiation|SlrW_Avg|shortwave_radiation (W/m²)",
    "dhi_wm2": "dhi|Diffuse_Horizontal_Radiation",
    "dni_wm2": "dni|Direct Normal",
    "temp_air_c": "temp_air|Weather_Temperature_Celsius|AmbientTemp|TmpAmb C|AirTC_Avg|Außentemperatur|T2m"
    "|temperature_2m",
    "temp_module_c": "temp_cell|module_temp_1__781|TmpMdul C|Tmod|Back of module temp (°F)",
    "humidity_pct": "Weather_Relative_Humidity|RH",
    "wind_ms": "wind_speed|WindVel m/s|WS_ms_Avg",
    "wind_deg": "Wind_Direction",
    "pressure_hpa": "pressure|BP_mbar_Avg",
    None: "Consumption (W)|Battery Power|Grid Power|Reactive Power|Power Factor|Apparent (kVA)|ac_voltage"
    "|AC Current|Current_Phase_Average|inverter_temp|Clearsky GHI|poa_diffuse|Radiation_Diffuse_Tilted"
    "|Pac_Max|Performance_Ratio|Forecast (kW)|Frequency|Dew Point|Weather_Daily_Rainfall|Yield (kWh/kWp)"
    "|Netzeinspeisung [kW]|RECORD",
}


@pytest.mark.parametrize("quantity", NAMES)
@pytest.mark.parametrize("case", [str, str.upper, str.lower])
def test_the_usual_names_in_any_case(quantity, case):
    meanings = {name: recognise(Header(name, name)) for name in map(case, NAMES[quantity].split("|"))}
    assert {name: meaning and meaning.quantity for name, meaning in meanings.items()} == dict.fromkeys(
        meanings, quantity
    )


@pytest.mark.parametrize(
    ("header", "per_watt"),
    [
        ("PV (kW)", 1e-3),
        ("power_mw", 1e-6),
        ("Power / kW", 1e-3),
        ("Active_Power", 1e-3),
        ("Yield [Wh]", 0.25),
        ("Energy kWh", 0.25e-3),
        ("energy", 0.25e-3),
        ("Production (W)", -1),
    ],
)
def test_units_of_output(tmp_path, header, per_watt):
    assert_same(read(save(tmp_path, as_csv((TABLE.power_w * per_watt).rename(header)))), POWER)


@pytest.mark.parametrize(
    ("quantity", "header", "written", "value"),
    [
        ("temp_air_c", "Ambient (°F)", 50, 10),
        ("temp_air_c", "Ambient temp", 86, 30),
        ("temp_air_c", "temp_air [K]", 283.15, 10),
        ("temp_module_c", "Module temp", 313.15, 40),
        ("poa_wm2", "POA (kW/m²)", 0.8, 800),
        ("poa_wm2", "POA", 0.8, 800),
        ("poa_wm2", "poa_kw_m2", 0.8, 800),
        ("poa_wm2", "POA [Wh/m2]", 200, 800),
        ("wind_ms", "Wind (km/h)", 36, 10),
        ("pressure_hpa", "pressure", 95_000, 950),
    ],
)
def test_units_of_weather(tmp_path, quantity, header, written, value):
    assert_same(
        read(save(tmp_path, as_csv(POWER.assign(**{header: written})))), POWER.assign(**{quantity: value})
    )


def counter(kwh):
    """As read at each stamp: what was counted before it."""
    return kwh.cumsum() - kwh


COUNTERS = {
    "lifetime": 46_000 + counter(KWH),
    "daily": KWH.groupby(KWH.index.date).transform(counter),
    "new meter": pd.concat([46_000 + counter(KWH[:100]), counter(KWH[100:])]),
    "zero while out of reach": (46_000 + counter(KWH)).mask(np.isin(np.arange(len(KWH)), [50, 51]), 0),
    "missing rows": (46_000 + counter(KWH)).drop(KWH.index[50:52]),
    "silent at night": (46_000 + counter(KWH))[KWH.rolling(3, center=True).max() > 0],
}


@pytest.mark.parametrize("name", COUNTERS)
def test_a_running_counter(tmp_path, name):
    record = read(save(tmp_path, as_csv(COUNTERS[name].rename("Energy (kWh)"))))
    assert energy_kwh(record.rows) == pytest.approx(KWH.sum())
    at = (TABLE.index[140].timestamp() - record.rows.start_s) // 900
    assert record.rows.get("power_w")[int(at)] == pytest.approx(TABLE.power_w.iloc[140])


def test_a_counter_is_known_by_its_shape_alone(tmp_path):
    record = read(save(tmp_path, as_csv(COUNTERS["daily"].rename("X"))), "power_w=X")
    assert energy_kwh(record.rows) == pytest.approx(KWH.sum())


def test_a_standby_draw_is_not_generation(tmp_path):
    draw = (-np.random.default_rng(0).uniform(0, 40, len(TABLE))).round()
    assert energy_kwh(read(save(tmp_path, as_csv(pd.DataFrame({"Pac (W)": draw}, TABLE.index)))).rows) == 0


def test_a_counters_rise_in_a_long_gap_is_reported_and_not_invented(tmp_path):
    record = read(save(tmp_path, as_csv(COUNTERS["lifetime"].drop(KWH.index[41:60]).rename("Energy (kWh)"))))
    assert energy_kwh(record.rows) == pytest.approx(KWH.sum() - KWH[40:60].sum())
    assert f"{KWH[40:60].sum():.1f} kWh" in record.notes[0]


def test_the_user_can_say_whether_it_is_a_counter(tmp_path):
    path = save(tmp_path, "time,E\n2024-06-13 09:00,100\n2024-06-13 09:15,200\n2024-06-13 09:30,400\n")
    assert read(path, "power_w=E:Wh-interval").rows.get("power_w").tolist() == [400, 800, 1600]
    assert read(path, "power_w=E:Wh-total").rows.get("power_w").tolist() == [400, 800]


@pytest.mark.parametrize(
    ("header", "factor", "unit"), [("Power (kW)", 1, "W"), ("power_w", 1e-3, "kW"), ("P [MW]", 1e-3, "kW")]
)
def test_a_unit_that_does_not_fit_the_capacity(tmp_path, header, factor, unit):
    path = save(tmp_path, as_csv((TABLE.power_w * factor).rename(header)))
    with pytest.raises(InputError, match="does not fit the site's capacity of 5 kW") as error:
        read(path)
    assert f'--column "power_w={header}:{unit}"' in str(error.value)
    assert_same(read(path, f"power_w={header}:{unit}"), POWER)


def test_a_name_that_could_be_power_or_energy_is_a_question(tmp_path):
    with pytest.raises(InputError, match="could be kW or kWh every 15m"):
        read(save(tmp_path, as_csv(KWH.rename("Generation"))))


def test_two_outputs_are_a_question_and_two_sensors_a_note(tmp_path):
    table = pd.DataFrame(
        {
            "ac_power": TABLE.power_w,
            "dc_power": 1.04 * TABLE.power_w,
            "GHI 1": TABLE.ghi_wm2,
            "GHI 2": TABLE.ghi_wm2,
        }
    )
    path = save(tmp_path, as_csv(table))
    with pytest.raises(InputError, match="power_w could be 'ac_power', 'dc_power'; choose with --column"):
        read(path)
    record = read(path, "power_w=AC_POWER")
    assert list(record.rows.columns) == ["power_w"]
    assert "ghi_wm2 could be 'GHI 1', 'GHI 2'" in record.notes[0]
    assert read(path, "power_w=ac_power", "ghi_wm2=").notes == ()
    assert_same(read(path, "power_w=ac_power", "ghi_wm2=GHI 1"), TABLE)


def test_the_whole_is_taken_before_its_parts_and_parts_can_be_added(tmp_path):
    parts = pd.DataFrame({f"Inverter {n} (kW)": TABLE.power_w * n / 10_000 for n in (1, 2, 3, 4)})
    assert_same(read(save(tmp_path, as_csv(parts.assign(**{"Total power": TABLE.power_w})))), POWER)
    for named in ("Inverter * (kW)", "Inverter 1+Inverter 2+Inverter 3+Inverter 4"):
        assert_same(read(tmp_path / "history.csv", f"power_w={named}"), POWER)


def test_the_configuration_names_columns_and_the_flag_wins(tmp_path):
    config = site(columns={"power_w": "a:b:kW", "ghi_wm2": "c"}, timezone="UTC", stamps="end")
    table = pd.DataFrame({"a:b": TABLE.power_w / 1000, "c": TABLE.ghi_wm2, "d": TABLE.power_w / 2})
    path = save(tmp_path, as_csv(table.tz_convert("UTC").shift(freq="15min")))
    assert_same(read(path, config=config), TABLE)
    assert_same(read(path, "power_w=d", config=config), POWER / 2)
    assert_same(read(save(tmp_path, as_clean(TABLE)), config=config), TABLE)


@pytest.mark.parametrize(
    "history", [{"columns": {"power": "P"}}, {"timezone": "Berlin"}, {"stamps": "middle"}]
)
def test_mistakes_in_the_configuration(history):
    with pytest.raises(ValidationError, match=r"did you mean 'power_w'|unknown time zone|'start' or 'end'"):
        site(**history)


@pytest.mark.parametrize(
    ("flag", "message"),
    [
        ("power_w", "write it like"),
        ("power=Roof", "did you mean 'power_w'"),
        ("power_w=Rof", "no column 'Rof'.*did you mean 'Roof'"),
        ("power_w=Roof:hp", "unknown unit 'hp'.*W, kW, MW"),
        ("power_w=Roof:V", "not one of power_w"),
        ("time=When", "no column 'When'"),
        ("time=time:Mars", "unknown time zone"),
        ("ghi_wm2=", "no column of output or irradiance among 'Roof'"),
    ],
)
def test_mistakes_in_the_flag(tmp_path, flag, message):
    with pytest.raises(InputError, match=message):
        read(save(tmp_path, as_csv(TABLE.power_w.rename("Roof"))), flag)
