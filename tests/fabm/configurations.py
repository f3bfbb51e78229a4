"""Small configurations of FABM, and cases that run them."""

import numpy as np
import oceans

import patankar as pk

NPZD = """\
instances:
  npzd:
    model: gotm/npzd
    parameters:
      kc: 0.05
      rpdl: 0.02
      w_p: -1.0
      w_d: -5.0
    initialization:
      nut: 4.0
      phy: 0.5
      zoo: 0.2
      det: 0.3
"""
LIGHT = """\
  light:
    model: gotm/light
    parameters:
      A: 0.6
      g2: 40.0
"""
DRAIN = """\
  drain:
    model: constant_surface_flux
    parameters:
      flux: -1.0e-4
    coupling:
      target: {}
"""
#: A steady loss of 1 a day in the water.
SINK = """\
  rate:
    model: interior_constant
    parameters:
      value: -1.1574074074074073e-5
  sink:
    model: interior_source
    coupling:
      source: rate/data
      target: {}
"""
#: A tracer that loses half of its mean over the last day each day. That mean is 1 on the first.
DELAYED = """\
instances:
  dye:
    model: bb/passive
  day:
    model: interior_temporal_mean
    parameters:
      window: 86400
      n: 24
      missing_value: 1.0
    coupling:
      source: dye/c
  loss:
    model: interior_source
    parameters:
      scale_factor: -5.787037037037037e-6
    coupling:
      source: day/mean
      target: dye/c
"""
#: A lamp that follows the date is lit for two hours a day, and then adds 1 an hour to 10 m of dye.
LAMP = """\
instances:
  dye:
    model: bb/passive
  lamp:
    model: examples/light_cycle
    parameters:
      swr: 2.777777777777778e-3
      light_period: 2
  gain:
    model: external_surface_flux
    coupling:
      flux: lamp/swr_sf
      target: dye/c
"""
#: The hunter is a variable of the surface.
HUNTER = """\
instances:
  food:
    model: ersem/pelagic_base
    parameters:
      composition: cnp
    initialization:
      c: 12.0
      n: 0.16
      p: 0.02
  scraps:
    model: ersem/pelagic_base
    parameters:
      composition: cnp
  hunter:
    model: examples/particle/depth_integrated_predator
    parameters:
      clearance_rate: 0.3
      mortality: 0.02
    initialization:
      c: 0.5
    coupling:
      prey: food
      waste: scraps
"""
#: What the reference configurations ask for, in a temperate sea.
SEA = {
    "temperature": 12.0,
    "practical_salinity": 35.0,
    "density": 1026.6,
    "pressure": 5.0,
    "wind_speed": 6.0,
    "surface_air_pressure": 101_325.0,
    "mole_fraction_of_carbon_dioxide_in_air": 400.0,
    "ice_area_fraction": 0.0,
    "bottom_stress": 0.02,
    "absorption_of_silt": 0.07,
    "runoff_source": 0.0,
    "vertical_tracer_diffusivity": 1e-4,
    "surface_downwelling_shortwave_flux": 150.0,
}


def uneven_basin():
    """Still water whose columns have one, two or three cells."""
    basin = oceans.mitgcm(oceans.truth())
    level = np.arange(oceans.NZ)[:, None, None]
    wet = level <= np.random.default_rng(0).integers(0, oceans.NZ, oceans.SHAPE[1:])
    basin["hFacC"].values[:] = wet
    for name in {"UVEL", "VVEL", "WVEL"} & {*basin}:
        basin[name].values[:] = 0
    return basin.drop_vars(["hFacW", "hFacS"], errors="ignore")


def written(folder, text=NPZD):
    (folder / "fabm.yaml").write_text(text)
    return folder / "fabm.yaml"


def case(path, parameters=None, **tables):
    defaults = {
        "ocean": {"depth": 10},
        "forcing": {"shortwave": 150},
        "time": {"start": "2001-05-01", "duration": "5 d"},
        "output": {"every": "1 d"},
    }
    return pk.Case(model={"fabm": path, "parameters": parameters or {}}, **defaults | tables)


def sea_for(path):
    """Return the part of `SEA` that a configuration can take."""
    import pyfabm

    names = {dependency.output_name for dependency in pyfabm.Model(str(path)).dependencies}
    return {name: value for name, value in SEA.items() if name in names}
