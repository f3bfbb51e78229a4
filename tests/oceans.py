"""One small ocean with a known flow, written as each model would write it.

The flow comes from a stream function, so it closes every cell's budget, and it differs between
all faces, so that a shift by one index or a wrong sign cannot pass.
"""

from dataclasses import dataclass

import numpy as np
import xarray as xr

import patankar as pk
from patankar.io.clock import make_clock
from patankar.io.files import Files
from patankar.io.readers import read_grid, read_ocean
from patankar.io.readers.evidence import Told

LAYERS = np.array([10.0, 20.0, 40.0])
DEPTHS = LAYERS.cumsum() - LAYERS / 2
NZ, NY, NX = SHAPE = (3, 6, 8)
DX, DY = 2000.0, 3000.0
METRES_PER_DEGREE = 6_371_000 * np.pi / 180
DAYS = {"units": "days since 2000-01-01"}
METRES, SPEED = {"units": "m"}, {"units": "m s-1"}
EAST, NORTH = {"units": "degrees_east"}, {"units": "degrees_north"}


@dataclass
class Truth:
    wet: np.ndarray
    x_flow: np.ndarray  # m3/s on all x faces, and 0 on walls
    y_flow: np.ndarray

    @property
    def u(self):
        return self.x_flow / (DY * LAYERS[:, None, None])

    @property
    def v(self):
        return self.y_flow / (DX * LAYERS[:, None, None])


def truth(edges="closed", rim=False):
    """``edges`` is "closed", "open" or "channel". ``rim`` puts a ring of land around the water."""
    stream = np.random.default_rng(1).uniform(-1e3, 1e3, (NZ, NY + 1, NX + 1))
    wet = np.ones(SHAPE, bool)
    wet[:, 2, 3] = False
    stream[:, 2:4, 3:5] = 100.0
    if edges != "open":
        stream[:, 0], stream[:, -1] = 0.0, 500.0 * (edges == "channel")
    if edges == "channel":
        stream[..., -1] = stream[..., 0]
    if edges == "closed":
        stream[..., 0] = stream[..., -1] = 0.0
    if rim:
        wet[:, [0, -1]] = wet[..., [0, -1]] = False
        stream[:, [0, 1, -2, -1]] = stream[..., [0, 1, -2, -1]] = 0.0
    return Truth(wet, np.diff(stream, axis=1), -np.diff(stream, axis=2))


def positions():
    """Return the longitude and latitude of each centre, near the equator."""
    east, north = (np.arange(NX) + 0.5) * DX, (np.arange(NY) + 0.5) * DY
    return np.meshgrid(east / METRES_PER_DEGREE, north / METRES_PER_DEGREE)


def full(value, shape=(NY, NX)):
    return np.full(shape, value)


def mitgcm(ocean):
    longitude, latitude = positions()
    wet = ocean.wet.astype(float)
    speed = {"units": "m/s"}
    return xr.Dataset(
        {
            "UVEL": (("Z", "YC", "XG"), ocean.u[..., :-1], speed),
            "VVEL": (("Z", "YG", "XC"), ocean.v[:, :-1], speed),
            "hFacC": (("Z", "YC", "XC"), wet),
            "rA": (("YC", "XC"), full(DX * DY)),
            "dxG": (("YG", "XC"), full(DX)),
            "dyG": (("YC", "XG"), full(DY)),
            "drF": ("Z", LAYERS),
        },
        {
            "Z": ("Z", -DEPTHS, {"units": "m", "positive": "down"}),
            "XC": ("XC", longitude[0], {"units": "degrees_east"}),
            "YC": ("YC", latitude[:, 0], {"units": "degrees_north"}),
        },
    )


def nemo(ocean):
    """Return the T, U and V files and the mesh mask."""
    longitude, latitude = positions()
    time = {"units": "seconds since 1900-01-01 00:00:00", "calendar": "360_day"}

    def history(name, values, units, depth):
        return xr.Dataset(
            {name: (("time_counter", depth, "y", "x"), values[None], {"units": units})},
            {
                "time_counter": ("time_counter", [-5.9e10], time),
                depth: (depth, DEPTHS, {"units": "m", "bounds": "edges"}),
                "edges": ((depth, "two"), np.c_[DEPTHS - LAYERS / 2, DEPTHS + LAYERS / 2]),
                "nav_lon": (("y", "x"), longitude, {"units": "degrees_east"}),
                "nav_lat": (("y", "x"), latitude, {"units": "degrees_north"}),
            },
        )

    flat = {"glamt": longitude, "gphit": latitude, "e1t": full(DX), "e2t": full(DY)}
    mask = xr.Dataset({name: (("t", "y", "x"), values[None]) for name, values in flat.items()})
    mask["tmask"] = ("t", "nav_lev", "y", "x"), ocean.wet[None].astype("i1")
    mask["e3t_1d"] = ("t", "nav_lev"), LAYERS[None]
    return [
        history("soce", 35.0 * ocean.wet, "1e-3", "deptht"),
        history("uoce", ocean.u[..., 1:], "m/s", "depthu"),
        history("voce", ocean.v[:, 1:], "m/s", "depthv"),
        mask,
    ]


def roms(ocean, zeta=(0.0, 0.0)):
    longitude, latitude = positions()
    s_w = np.linspace(-1, 0, NZ + 1)
    rho, speed = ("eta_rho", "xi_rho"), {"units": "meter second-1"}
    u, v = ([values[::-1]] * len(zeta) for values in (ocean.u[..., 1:-1], ocean.v[:, 1:-1]))
    return xr.Dataset(
        {
            "u": (("ocean_time", "s_rho", "eta_u", "xi_u"), u, speed),
            "v": (("ocean_time", "s_rho", "eta_v", "xi_v"), v, speed),
            "zeta": (("ocean_time", *rho), [full(z) for z in zeta], {"units": "meter"}),
            "h": (rho, full(LAYERS.sum())),
            "mask_rho": (rho, ocean.wet[0].astype(float)),
            "pm": (rho, full(1 / DX)),
            "pn": (rho, full(1 / DY)),
            "lon_rho": (rho, longitude, {"units": "degree_east"}),
            "lat_rho": (rho, latitude, {"units": "degree_north"}),
            "Cs_w": ("s_w", -np.r_[LAYERS.cumsum()[::-1], 0] / LAYERS.sum()),
            "hc": 0.0,
            "Vtransform": 2,
        },
        {
            "s_w": s_w,
            "s_rho": (s_w[1:] + s_w[:-1]) / 2,
            "ocean_time": ("ocean_time", 3600.0 * np.arange(len(zeta)), {"units": "second"}),
        },
    )


def mom6(ocean, symmetric=True):
    """Return the history file and the geometry file."""
    longitude, latitude = positions()
    first = int(not symmetric)
    uh, vh = (np.where(flow == 0, np.nan, flow) for flow in (ocean.x_flow, ocean.y_flow))
    history = xr.Dataset(
        {
            "uh": (("zl", "yh", "xq"), uh[..., first:], {"units": "m3 s-1"}),
            "vh": (("zl", "yq", "xh"), vh[:, first:], {"units": "m3 s-1"}),
            "h": (("zl", "yh", "xh"), np.where(ocean.wet, LAYERS[:, None, None], np.nan)),
        },
        {
            "zl": ("zl", [1035.0, 1036.0, 1037.0], {"units": "kg m-3", "positive": "up"}),
            "xh": ("xh", longitude[0], {"units": "degrees_east"}),
            "yh": ("yh", latitude[:, 0], {"units": "degrees_north"}),
        },
    )
    flat = {"Ah": full(DX * DY), "dxT": full(DX), "dyT": full(DY), "wet": 1.0 * ocean.wet[0]}
    flat |= {"geolon": longitude, "geolat": latitude}
    return [history, xr.Dataset({name: (("lath", "lonh"), v) for name, v in flat.items()})]


def product(u, v, longitude, latitude, times=None):
    """Return currents at the centres of a regular grid, as a data centre would hand them out."""
    dimensions = ("depth", "latitude", "longitude")
    dataset = xr.Dataset(
        {
            name: (
                dimensions,
                values,
                {"units": "m s-1", "standard_name": f"{way}_sea_water_velocity"},
            )
            for name, values, way in (("uo", u, "eastward"), ("vo", v, "northward"))
        },
        {
            "depth": ("depth", DEPTHS[: len(u)], {"units": "m", "positive": "down"}),
            "latitude": ("latitude", latitude, {"units": "degrees_north"}),
            "longitude": ("longitude", longitude, {"units": "degrees_east"}),
        },
    )
    if times is not None:
        dataset = dataset.expand_dims("time").isel(time=[0] * len(times))
        dataset["time"] = "time", times, DAYS
    return dataset


def saved(folder, *datasets):
    """Write datasets to NetCDF, and open them as a case would."""
    paths = [folder / f"file{len(list(folder.iterdir())) + k}.nc" for k in range(len(datasets))]
    for dataset, path in zip(datasets, paths, strict=True):
        dataset.to_netcdf(path)
    return Files(paths, name="ocean.files")


def opened(folder, *datasets, duration="1 h", **options):
    files = saved(folder, *datasets)
    return read_ocean(files, make_clock(None, duration, None, files), **options)


def gains(mesh, currents):
    """Return the net inflow of each cell, by the plainest means."""
    net = np.zeros(mesh.cells)
    np.add.at(net, mesh.faces[:, 1], currents.across)
    np.subtract.at(net, mesh.faces[:, 0], currents.across)
    np.add.at(net, mesh.openings.cell, currents.inward)
    return net


def error_from(ocean, found, upside_down=False):
    """Return the largest error of the flows between cells, over the largest flow."""
    mesh, across = found.mesh, found.flow.at(0.0, 0.0).across
    level, row, column = np.unravel_index(mesh.layout.index[mesh.sides.cells[:, 1]], SHAPE)
    level = NZ - 1 - level if upside_down else level
    flows = [flow[level, row, column] for flow in (ocean.x_flow, ocean.y_flow)]
    expected = np.r_[np.zeros(len(mesh.lower_cells)), np.choose(mesh.sides.axis, flows)]
    return np.abs(across - expected).max() / np.abs(expected).max()


def triangles(count=8, size=1000.0):
    """Return a square UGRID basin, and the x and y of its triangles."""
    x, y = (part.ravel() for part in np.meshgrid(*[size * np.arange(count + 1)] * 2))
    low = np.arange(len(x)).reshape(count + 1, -1)[:-1, :-1].ravel()[:, None]
    nodes = np.r_[low + np.array([0, 1, count + 2]), low + np.array([0, count + 2, count + 1])]
    topology = {"cf_role": "mesh_topology", "node_coordinates": "x y"}
    dataset = xr.Dataset(
        {
            "mesh": ((), 0, topology | {"face_node_connectivity": "nodes"}),
            "x": ("node", x, METRES),
            "y": ("node", y, METRES),
            "nodes": (("face", "corner"), nodes),
        }
    )
    return dataset, x[nodes].mean(axis=1), y[nodes].mean(axis=1)


def flat_product(u=0.1, v=0.0):
    """Return currents at the centres of a grid in metres, on levels with no bounds."""
    cube = ("depth", "y", "x")
    axes = {"depth": [5.0, 15.0, 25.0], "y": DY * np.arange(NY), "x": DX * np.arange(NX)}
    return xr.Dataset(
        {"uo": (cube, u * np.ones(SHAPE), SPEED), "vo": (cube, v * np.ones(SHAPE), SPEED)},
        {name: (name, values, METRES) for name, values in axes.items()},
    )


def read(*datasets, **told):
    """Return the reading of datasets, before any flow is made of it."""
    return read_grid(Files(list(datasets), name="ocean.files"), None, Told(**told))[1]


def side_flows(reading, record=0):
    """Return the stored m3/s through each side, that of eddies included."""
    mesh = reading.mesh
    flows = mesh.on_faces(reading.currents.read(record))[: len(mesh.side_index)]
    if reading.velocities:
        flows = flows * mesh.sides.width * mesh.thickness[mesh.sides.cells].min(axis=1)
    if reading.induced:
        flows = flows + mesh.on_faces(reading.induced(record))[: len(flows)]
    return flows


def deep_column(time=None, **tables):
    """Particles sink through many thin layers, with phosphate to spare."""
    return pk.Case(
        ocean={"depth": 2000, "levels": 200},
        model="phosphate",
        forcing={"shortwave": 200},
        initial={"phosphate": 1000},
        time={"duration": "200 d", **(time or {})},
        **tables,
    )
