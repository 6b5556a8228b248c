"""Climate normals by prefecture, and the data derived from them for solar and heat pumps."""

from functools import cache
from statistics import fmean

from msgspec import Struct

from app.core.i18n import Text
from app.core.resource_files import load_resource
from app.tariffs.areas import Prefecture

MonthlyValues = tuple[float, ...]


class WeatherStation(Struct, frozen=True, eq=False):
    name: Text
    area: str
    prefectures: tuple[str, ...]
    mean_c: MonthlyValues
    daily_low_c: MonthlyValues
    kwh_per_kw: MonthlyValues
    facing: dict[str, float]


class ClimateRegion(Struct, frozen=True):
    mean_c: float
    dull_to_bright: tuple[float, ...]
    hot_water_mj: tuple[MonthlyValues, ...]  # for one to four people
    hot_water_kwh: tuple[MonthlyValues, ...]


class HeatPumpEfficiency(Struct, frozen=True):
    outdoor_c: tuple[float, ...]
    cop: tuple[float, ...]


class ClimateData(Struct, frozen=True):
    stations: tuple[WeatherStation, ...]
    sun_hours: dict[str, tuple[tuple[float, ...], ...]]
    regions: tuple[ClimateRegion, ...]
    heat_pump: HeatPumpEfficiency


@cache
def load_climate_data() -> ClimateData:
    return load_resource("what_if/climate.toml", ClimateData)


def find_weather_station(prefecture: Prefecture) -> WeatherStation:
    return next(station for station in load_climate_data().stations if prefecture.id in station.prefectures)


def find_climate_region(station: WeatherStation) -> ClimateRegion:
    """Return the region whose annual mean temperature is closest to that of `station`."""
    return min(load_climate_data().regions, key=lambda region: abs(region.mean_c - fmean(station.mean_c)))
