"""The carbonate system of seawater, and of brackish and fresh water.

The functions take scalars, and work both from Python and inside compiled rate laws.
Concentrations come and go in mmol m-3, at the fixed density `gas_exchange.DENSITY`. The chemistry
itself is in mol kg-1 and on the total pH scale. The constants are the defaults of PyCO2SYS 1.8,
against which they are tested, for as far as they were fitted.
"""

import math
from typing import NamedTuple

from patankar._compiled import jitable
from patankar.ecosystem.chemistry.constants import Equilibria, at_pressure, equilibria
from patankar.ecosystem.chemistry.gas_exchange import (
    MOLES_PER_KILOGRAM,
    co2_fugacity_coefficient,
    co2_solubility,
)

# Newton's method squares the error, so a step this small in log [H+] leaves only rounding.
_LAST_NEWTON_STEP = 1e-8
_NEWTON_STEPS = 20
_BISECTIONS = 60


class Carbonate(NamedTuple):
    """The state of the carbonate system."""

    ph: float  #: on the total scale
    pco2: float  #: partial pressure of CO2, in µatm
    co2: float  #: CO2*, which is dissolved CO2 and carbonic acid, in mmol m-3
    bicarbonate: float  #: mmol m-3
    carbonate: float  #: mmol m-3


@jitable
def carbonate_system(
    carbon: float,
    alkalinity: float,
    temperature: float,
    salinity: float,
    phosphate: float = 0.0,
    silicate: float = 0.0,
    brackish: bool = False,
    pressure: float = 0.0,
) -> Carbonate:
    """Return pH, pCO2 and the species of inorganic carbon.

    Parameters
    ----------
    carbon : float
        Dissolved inorganic carbon, in mmol m-3.
    alkalinity : float
        Total alkalinity, in mmol m-3. It may be zero or negative.
    temperature : float
        Degrees Celsius.
    salinity : float
        Practical salinity.
    phosphate, silicate : float, optional
        Dissolved totals, in mmol m-3.
    brackish : bool, optional
        Use the constants for brackish water at every salinity; see `equilibria`.
    pressure : float, optional
        Of the water, in dbar. pCO2 is as it would be at the surface with the same CO2*.

    Returns
    -------
    Carbonate
        All NaN if an argument is not finite, or if salinity or a total is negative.

    Examples
    --------
    >>> state = carbonate_system(2050.0, 2357.5, 25.0, 35.0)
    >>> round(state.ph, 3), round(state.pco2)
    (8.046, 397)
    """
    if not (math.isfinite(temperature + salinity + pressure) and salinity >= 0):
        return Carbonate(math.nan, math.nan, math.nan, math.nan, math.nan)
    constants = equilibria(temperature, salinity, brackish)
    if pressure != 0:
        constants = at_pressure(constants, temperature, pressure)
    state = speciation(carbon, alkalinity, phosphate, silicate, constants)
    pco2 = state[1] / (
        co2_solubility(temperature, salinity) * co2_fugacity_coefficient(temperature)
    )
    return Carbonate(-math.log10(state[0]), pco2, state[1], state[2], state[3])


@jitable
def speciation(
    carbon: float, alkalinity: float, phosphate: float, silicate: float, constants: Equilibria
) -> tuple[float, float, float, float]:
    """Return [H+] in mol kg-1, and CO2*, bicarbonate and carbonate in mmol m-3."""
    finite = math.isfinite(carbon + alkalinity + phosphate + silicate)
    if not finite or carbon < 0 or phosphate < 0 or silicate < 0:
        return math.nan, math.nan, math.nan, math.nan
    hydrogen = _hydrogen(
        alkalinity / MOLES_PER_KILOGRAM,
        carbon / MOLES_PER_KILOGRAM,
        phosphate / MOLES_PER_KILOGRAM,
        silicate / MOLES_PER_KILOGRAM,
        constants,
    )
    singly = constants.carbonic_1 / hydrogen
    doubly = singly * constants.carbonic_2 / hydrogen
    co2 = carbon / (1 + singly + doubly)
    return hydrogen, co2, co2 * singly, co2 * doubly


@jitable
def _hydrogen(
    alkalinity: float, carbon: float, phosphate: float, silicate: float, constants: Equilibria
) -> float:
    """Return the [H+] that gives this alkalinity.

    Alkalinity falls strictly as [H+] rises, so there is one root. It lies between the roots for
    acids that are wholly dissociated and wholly undissociated, and no iterate leaves that bracket.
    """
    most = 2 * carbon + 2 * phosphate + silicate + constants.total_borate
    least = -phosphate - constants.total_sulfate - constants.total_fluoride
    low = _hydrogen_in_water(alkalinity - least, constants)
    high = _hydrogen_in_water(alkalinity - most, constants)
    hydrogen = min(max(_first_guess(alkalinity, carbon, constants), low), high)
    for iteration in range(_NEWTON_STEPS + _BISECTIONS):
        found, buffering = _alkalinity(hydrogen, carbon, phosphate, silicate, constants)
        if found > alkalinity:
            low = hydrogen
        else:
            high = hydrogen
        # Between two buffers the curve is flat, and a full step could overflow.
        excess = min(max(found - alkalinity, -1.8 * buffering), 1.8 * buffering)
        # This is the exponential of their ratio, to second order.
        hydrogen *= (2 * buffering + excess) / (2 * buffering - excess)
        if abs(excess) < _LAST_NEWTON_STEP * buffering:
            break
        if iteration >= _NEWTON_STEPS or not low < hydrogen < high:
            hydrogen = math.sqrt(low * high)
    return hydrogen


@jitable
def _first_guess(alkalinity: float, carbon: float, constants: Equilibria) -> float:
    """Take carbonic acid alone, beside the borate that there is at pH 8."""
    left = alkalinity - constants.total_borate * constants.boric / (constants.boric + 1e-8)
    if not carbon < left < 2 * carbon:
        return 1e-8
    surplus = left - carbon
    product = 4 * left * (2 * carbon - left) * constants.carbonic_2
    root = math.sqrt(surplus**2 + product / constants.carbonic_1)
    return product / (2 * left * (surplus + root))


@jitable
def _hydrogen_in_water(alkalinity: float, constants: Equilibria) -> float:
    """Solve [OH-] - free [H+] = alkalinity, by the form of the root that does not cancel."""
    spread = math.sqrt(alkalinity**2 + 4 * constants.water * constants.free_share)
    if alkalinity > 0:
        return 2 * constants.water / (spread + alkalinity)
    return (spread - alkalinity) / (2 * constants.free_share)


@jitable
def _alkalinity(
    hydrogen: float, carbon: float, phosphate: float, silicate: float, constants: Equilibria
) -> tuple[float, float]:
    """Return total alkalinity, and how fast it falls with the logarithm of [H+]."""
    inverse = 1 / hydrogen
    hydroxide, free = constants.water * inverse, constants.free_share * hydrogen
    # Alkalinity counts protons from H2PO4-, sulfate and fluoride, which have each lost one.
    alkalinity = hydroxide - free - phosphate - constants.total_sulfate - constants.total_fluoride
    buffering = hydroxide + free
    for total, first, second, third in (
        (carbon, constants.carbonic_1, constants.carbonic_2, 0.0),
        (phosphate, constants.phosphoric_1, constants.phosphoric_2, constants.phosphoric_3),
        (silicate, constants.silicic, 0.0, 0.0),
        (constants.total_borate, constants.boric, 0.0, 0.0),
        (constants.total_sulfate, constants.bisulfate, 0.0, 0.0),
        (constants.total_fluoride, constants.hydrofluoric, 0.0, 0.0),
    ):
        singly = first * inverse
        doubly = singly * second * inverse
        triply = doubly * third * inverse
        share = 1 / (1 + singly + doubly + triply)
        # An acid adds the mean number of protons that it has lost, and buffers by the variance.
        mean = share * (singly + 2 * doubly + 3 * triply)
        alkalinity += total * mean
        buffering += total * max(share * (singly + 4 * doubly + 9 * triply) - mean**2, 0.0)
    return alkalinity, buffering
