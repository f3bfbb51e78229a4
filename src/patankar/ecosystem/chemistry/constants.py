"""The constants of the acids and bases in seawater, in mol kg-1 and on the total pH scale."""

import math
from typing import NamedTuple

from patankar._compiled import jitable
from patankar.ecosystem.chemistry import pressure as deep
from patankar.ecosystem.chemistry.gas_exchange import ZERO_CELSIUS

_LN_10 = math.log(10)


class Equilibria(NamedTuple):
    """Dissociation constants on the total pH scale, and totals that follow salinity, in mol/kg."""

    carbonic_1: float  #: Lueker, Dickson and Keeling (2000), or Waters, Millero and Woosley (2014)
    carbonic_2: float
    boric: float  #: Dickson (1990)
    water: float  #: Millero (1995), in mol2 kg-2
    phosphoric_1: float  #: Yao and Millero (1995)
    phosphoric_2: float
    phosphoric_3: float
    silicic: float  #: Yao and Millero (1995)
    bisulfate: float  #: Dickson (1990)
    hydrofluoric: float  #: Dickson and Riley (1979)
    total_borate: float  #: Uppström (1974)
    total_sulfate: float  #: Morris and Riley (1966)
    total_fluoride: float  #: Riley (1965)
    free_share: float  #: [H+] on the free scale over [H+] on the total scale


@jitable
def equilibria(temperature: float, salinity: float, brackish: bool = False) -> Equilibria:
    """Return the constants of the acids and bases in seawater.

    Parameters
    ----------
    temperature : float
        Degrees Celsius.
    salinity : float
        Practical salinity.
    brackish : bool, optional
        The usual constants of carbonic acid, from Lueker et al. (2000), were fitted at salinities
        of 19 to 43. Within 2 beyond that range they give way to those of Waters et al. (2014),
        which hold from fresh water to 50. This takes the latter at every salinity.
    """
    kelvin = temperature + ZERO_CELSIUS
    log_kelvin = math.log(kelvin)
    root = math.sqrt(salinity)
    water_share = 1 - 0.001005 * salinity
    ionic = 0.019924 * salinity / water_share
    root_ionic = math.sqrt(ionic)
    chlorinity = salinity / 1.80655
    sulfate = 0.14 / 96.062 * chlorinity
    fluoride = 0.000067 / 18.998 * chlorinity

    # Each logarithm is written as a + b / T + c ln T, where a, b and c depend on the salt.
    free_bisulfate = water_share * math.exp(
        (141.328 + 324.57 * root_ionic - 771.54 * ionic)
        + (-4276.1 - 13856 * root_ionic + (35474 - 2698 * root_ionic + 1776 * ionic) * ionic)
        / kelvin
        + (-23.093 - 47.986 * root_ionic + 114.723 * ionic) * log_kelvin
    )
    free_hydrofluoric = water_share * math.exp(-12.641 + 1.525 * root_ionic + 1590.2 / kelvin)
    from_free_scale = 1 + sulfate / free_bisulfate
    from_seawater_scale = from_free_scale / (from_free_scale + fluoride / free_hydrofluoric)

    log_boric = (
        (148.0248 + (137.1942 + 0.053105 * kelvin) * root + 1.62142 * salinity)
        + (-8966.9 - 2890.53 * root + (-77.942 + 1.728 * root - 0.0996 * salinity) * salinity)
        / kelvin
        - (24.4344 + 25.085 * root + 0.2474 * salinity) * log_kelvin
    )
    log_water = (
        (148.9802 - 5.977 * root - 0.01615 * salinity)
        + (-13847.26 + 118.67 * root) / kelvin
        + (-23.6521 + 1.0495 * root) * log_kelvin
    )
    log_phosphoric_1 = (
        (115.54 + 0.69171 * root - 0.01844 * salinity)
        - (4576.752 + 106.736 * root + 0.65643 * salinity) / kelvin
        - 18.453 * log_kelvin
    )
    log_phosphoric_2 = (
        (172.1033 + 1.3566 * root - 0.05778 * salinity)
        - (8814.715 + 160.34 * root - 0.37335 * salinity) / kelvin
        - 27.927 * log_kelvin
    )
    log_phosphoric_3 = (-18.126 + 2.81197 * root - 0.09984 * salinity) - (
        3070.75 - 17.27039 * root + 44.99486 * salinity
    ) / kelvin
    log_silicic = (
        (117.4 + 3.5913 * root_ionic + (-1.5998 + 0.07871 * ionic) * ionic)
        + (-8904.2 - 458.79 * root_ionic + (188.74 - 12.1652 * ionic) * ionic) / kelvin
        - 19.334 * log_kelvin
    )
    # A sudden change of constants would be a jump in the rates.
    beyond = max(19.0 - salinity, salinity - 43.0) / 2
    share = 1.0 if brackish else min(max(beyond, 0.0), 1.0)
    first, second = _lueker(kelvin, salinity)
    if share > 0:
        other_first, other_second = _waters(kelvin, salinity)
        to_total_scale = math.log10(from_seawater_scale)
        first += share * (other_first - to_total_scale - first)
        second += share * (other_second - to_total_scale - second)
    return Equilibria(
        carbonic_1=math.exp(-_LN_10 * first),
        carbonic_2=math.exp(-_LN_10 * second),
        boric=math.exp(log_boric),
        water=from_seawater_scale * math.exp(log_water),
        phosphoric_1=from_seawater_scale * math.exp(log_phosphoric_1),
        phosphoric_2=from_seawater_scale * math.exp(log_phosphoric_2),
        phosphoric_3=from_seawater_scale * math.exp(log_phosphoric_3),
        silicic=from_seawater_scale * water_share * math.exp(log_silicic),
        bisulfate=from_free_scale * free_bisulfate,
        hydrofluoric=from_free_scale * free_hydrofluoric,
        total_borate=0.0004157 * salinity / 35,
        total_sulfate=sulfate,
        total_fluoride=fluoride,
        free_share=1 / from_free_scale,
    )


@jitable
def at_pressure(surface: Equilibria, temperature: float, pressure: float) -> Equilibria:
    """Return the constants under a pressure in dbar, which acts on the seawater scale."""
    k, t, p = surface, temperature, pressure
    free_bisulfate = k.free_share * k.bisulfate * deep.squeezed(deep.BISULFATE, t, p)
    free_hydrofluoric = k.free_share * k.hydrofluoric * deep.squeezed(deep.HYDROFLUORIC, t, p)
    from_free_scale = 1 + k.total_sulfate / free_bisulfate
    # From the total scale to the seawater scale at the surface, and back again at depth.
    there = 1 + k.total_fluoride / k.hydrofluoric
    scale = there * from_free_scale / (from_free_scale + k.total_fluoride / free_hydrofluoric)
    return Equilibria(
        carbonic_1=scale * k.carbonic_1 * deep.squeezed(deep.CARBONIC_1, t, p),
        carbonic_2=scale * k.carbonic_2 * deep.squeezed(deep.CARBONIC_2, t, p),
        boric=scale * k.boric * deep.squeezed(deep.BORIC, t, p),
        water=scale * k.water * deep.squeezed(deep.WATER, t, p),
        phosphoric_1=scale * k.phosphoric_1 * deep.squeezed(deep.PHOSPHORIC_1, t, p),
        phosphoric_2=scale * k.phosphoric_2 * deep.squeezed(deep.PHOSPHORIC_2, t, p),
        phosphoric_3=scale * k.phosphoric_3 * deep.squeezed(deep.PHOSPHORIC_3, t, p),
        silicic=scale * k.silicic * deep.squeezed(deep.BORIC, t, p),
        bisulfate=from_free_scale * free_bisulfate,
        hydrofluoric=from_free_scale * free_hydrofluoric,
        total_borate=k.total_borate,
        total_sulfate=k.total_sulfate,
        total_fluoride=k.total_fluoride,
        free_share=1 / from_free_scale,
    )


@jitable
def _lueker(kelvin: float, salinity: float) -> tuple[float, float]:
    """Return pK1 and pK2 of carbonic acid on the total scale."""
    log_kelvin = math.log(kelvin)
    first = -61.2172 + 3633.86 / kelvin + 9.6777 * log_kelvin
    second = 25.929 + 471.78 / kelvin - 3.16967 * log_kelvin
    return (
        first + salinity * (-0.011555 + 0.0001152 * salinity),
        second + salinity * (-0.01781 + 0.0001122 * salinity),
    )


@jitable
def _waters(kelvin: float, salinity: float) -> tuple[float, float]:
    """Return pK1 and pK2 of carbonic acid on the seawater scale."""
    log_kelvin, root = math.log(kelvin), math.sqrt(salinity)
    return (
        (-126.34048 + 13.40916 * root + (0.031646 - 5.1895e-5 * salinity) * salinity)
        + (6320.813 - 531.3642 * root - 5.713 * salinity) / kelvin
        + (19.568224 - 2.0669166 * root) * log_kelvin,
        (-90.18333 + 21.22589 * root + (0.1245087 - 3.7243e-4 * salinity) * salinity)
        + (5143.692 - 779.3444 * root - 19.91739 * salinity) / kelvin
        + (14.613358 - 3.3534679 * root) * log_kelvin,
    )
