"""The search for the plant, on made-up plants that the configuration describes badly."""

import numpy as np
import pytest

from pvedge.errors import InputError
from pvedge.physics.layout import Plane, angle_between_deg
from pvedge.physics.shade import beam_share
from pvedge.times import DAY_S
from pvtrainer.history import ReadOptions, read_history
from pvtrainer.survey.wording import describe_plant
from pvtrainer.training.site import study_site
from tests.support.forecasting import config_of
from tests.support.plants import house_load_w, simulate, write_history
from tests.support.sites import SITE

HALF_HOURLY = '[forecast]\nstep = "30m"'
HEAD = SITE[: SITE.index("[[array]]")]
ARRAY = "[[array]]\ncapacity_w = {}\ntilt_deg = {}\nazimuth_deg = {}\n"
ROOF = config_of(SITE + HALF_HOURLY)


def sun_at(azimuth_deg, elevation_deg):
    azimuth, elevation = np.radians([[azimuth_deg], [elevation_deg]])
    return np.sin(azimuth) * np.cos(elevation), np.cos(azimuth) * np.cos(elevation), np.sin(elevation)


def test_a_tidy_plant_stays_as_it_was_configured():
    site = study_site(simulate(ROOF, "2026-01-01", 200), ROOF)
    (plane,) = site.model.layout.planes
    assert (plane.tilt_deg, plane.azimuth_deg, site.model.layout.horizon, site.notes) == (30, 180, (), ())
    assert plane.capacity_w == pytest.approx(3000, rel=0.08)


@pytest.mark.parametrize("without", [(), ("poa_wm2",)], ids=["with a sensor", "a meter alone"])
def test_trees_are_found_and_their_seasons_are_no_steps_in_output(without):
    site = study_site(simulate(ROOF, "2026-01-01", 365, horizon=[(110, 180, 30)]).without(*without), ROOF)
    horizon = site.model.layout.horizon
    assert beam_share(horizon, *sun_at(145, 20)) < 0.15
    assert min(beam_share(horizon, *sun_at(*sun)) for sun in ((145, 40), (200, 20))) > 0.9
    assert "shade to the south-east" in " ".join(describe_plant(site.model.layout, True))
    assert site.notes == ()


def test_a_winter_s_shade_is_not_carried_up_to_the_summer_sun():
    site = study_site(simulate(ROOF, "2026-11-15", 60, cloudy=False, horizon=[(110, 180, 35)]), ROOF)
    assert [
        round(float(beam_share(site.model.layout.horizon, *sun_at(150, high))[0])) for high in (10, 40)
    ] == [0, 1]


def test_two_orientations_and_their_limits_are_found_behind_one_meter():
    arrays = "".join(ARRAY.format(3000, 40, azimuth) + "ac_limit_w = 1600\n" for azimuth in (90, 270))
    rows = simulate(config_of(HEAD + arrays + HALF_HOURLY), "2026-02-01", 150).without("poa_wm2")
    site = study_site(rows, config_of(f"{HEAD}[[array]]\ncapacity_w = 6000\n{HALF_HOURLY}"))
    planes = sorted(site.model.layout.planes, key=lambda plane: plane.azimuth_deg)
    assert [angle_between_deg(p, Plane(1, 40, a)) < 13 for p, a in zip(planes, (90, 270), strict=True)] == [
        True
    ] * 2
    assert [plane.ac_limit_w for plane in planes] == pytest.approx([1600] * 2, rel=0.12)
    assert "two orientations" in " ".join(site.notes)


def test_shallow_east_west_rows_are_named_and_shade_on_a_fifth_of_them_is_found():
    plant = config_of(HEAD + "".join(ARRAY.format(3000, 10, azimuth) for azimuth in (90, 270)) + HALF_HOURLY)
    free, shaded = (simulate(plant, "2026-02-01", 150, horizon=h) for h in ((), [(60, 140, 40)]))
    rows = free.with_columns(power_w=0.8 * free.get("power_w") + 0.2 * shaded.get("power_w"))
    site = study_site(
        rows.without("poa_wm2"), config_of(f"{HEAD}[[array]]\ncapacity_w = 6000\n{HALF_HOURLY}")
    )
    assert beam_share(site.model.layout.horizon, *sun_at(115, 25)) == pytest.approx(0.8, abs=0.07)
    assert "east and west" in " ".join(site.notes)


def test_a_wrong_azimuth_is_overruled_and_named():
    site = study_site(simulate(ROOF, "2026-03-01", 60), config_of(SITE.replace("180", "120") + HALF_HOURLY))
    assert site.model.layout.planes[0].azimuth_deg == pytest.approx(180, abs=6)
    assert "azimuth_deg = 120, but its readings fit" in " ".join(site.notes)


def test_zero_export_is_neither_shade_nor_a_small_plant():
    rows = simulate(config_of(), "2026-04-01", 50).without("current_a")
    most_w = np.where(rows.starts_s % DAY_S > 9 * 3600, house_load_w(rows), np.inf)
    held, free = (
        study_site(rows.with_columns(power_w=np.minimum(rows.get("power_w"), w)), config_of())
        for w in (most_w, np.inf)
    )
    assert held.model.layout.horizon == ()
    assert held.frame.get("clear_power_w").sum() == pytest.approx(
        free.frame.get("clear_power_w").sum(), rel=0.05
    )


def test_curtailed_rows_that_go_unnoticed_do_not_become_shade():
    rows = simulate(config_of(), "2026-04-01", 60).without("current_a")
    # In its first days the load is too steady to be told from shade.
    load_w = np.where(
        rows.starts_s < rows.start_s + 16 * DAY_S, 400 + 0.1 * house_load_w(rows), house_load_w(rows)
    )
    most_w = np.where(rows.starts_s % DAY_S > 9 * 3600, load_w, np.inf)
    site = study_site(rows.with_columns(power_w=np.minimum(rows.get("power_w"), most_w)), config_of())
    assert (site.model.layout.horizon, len(site.model.layout.planes)) == ((), 1)


def test_zero_export_is_named_where_no_sensor_can_see_past_it(tmp_path):
    rows = simulate(ROOF, "2026-04-01", 45).without("current_a", "poa_wm2")
    for most_w, named in ((house_load_w(rows), True), (np.inf, False)):
        path = write_history(
            tmp_path / "history.csv", rows.with_columns(power_w=np.minimum(rows.get("power_w"), most_w))
        )
        assert (
            "zero export" in " ".join(read_history([path], ROOF, ReadOptions(), training=True).notes)
        ) == named


def test_training_refuses_the_other_hemisphere(tmp_path):
    path = write_history(tmp_path / "history.csv", simulate(ROOF, "2026-06-01", 20))
    with pytest.raises(InputError, match=r"it fits latitude = 48\.1"):
        read_history([path], config_of(SITE + HALF_HOURLY, latitude=-48.1), ReadOptions(), training=True)


@pytest.mark.parametrize("without", [(), ("poa_wm2",)], ids=["with a sensor", "a meter alone"])
def test_a_battery_is_named_and_the_clock_is_not_blamed(tmp_path, without):
    rows = simulate(ROOF, "2026-04-01", 30).without("current_a", *without)
    evening = rows.starts_s % DAY_S > 14 * 3600
    ac_w = np.where(evening, np.maximum(house_load_w(rows), rows.get("power_w")), 0.5 * rows.get("power_w"))
    path = write_history(tmp_path / "history.csv", rows.with_columns(power_w=ac_w))
    history = read_history([path], ROOF, ReadOptions(), training=True)
    (note,) = history.notes
    assert "battery" in note
    assert history.rows.has("power_w") == bool(without)
