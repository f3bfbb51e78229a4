"""The files of SCHISM's processes read as the combined file does."""

import numpy as np
import oceans
import pytest
import xarray as xr

from patankar.errors import InputError
from patankar.io.files import Files
from patankar.io.readers import read_grid

NODE, LEVELS = "nSCHISM_hgrid_node", "nSCHISM_vgrid_layers"


def write_run(folder, digits=6):
    """Write two stacks from three processes, and return the whole of them as one dataset."""
    rng = np.random.default_rng(1)
    mesh = oceans.triangles(3)[0].rename(node=NODE)
    x, y = mesh["x"].values, mesh["y"].values
    # The first square is one quadrangle.
    faces = [[0, 1, 5, 4], *(list(t) for k, t in enumerate(mesh["nodes"].values) if k % 9)]
    depth, bottom = 10 + x / 1000, np.where(x > 1500, 1, 2)
    heights = np.column_stack([-depth, np.where(bottom == 1, -5, -depth), 0 * x])
    whole = xr.Dataset(
        {
            "zcor": (("time", NODE, LEVELS), heights + rng.uniform(0, 0.1, (4, 16, 3))),
            "hvel": (("time", NODE, LEVELS, "two"), rng.normal(0, 0.1, (4, 16, 3, 2))),
        },
        {"time": 3600.0 * np.arange(1, 5)},
    )
    for rank, own in enumerate(np.array_split(rng.permutation(len(faces)), 3)):
        nodes = list(rng.permutation(np.unique(np.concatenate([faces[k] for k in own]))))
        lines = [f"32 {len(faces)} 16 3 3 2", "1 1 0 0", "local to global mapping:"]
        for numbers in (own, nodes, [rank]):
            lines += [str(len(numbers)), *(f"{k} {n + 1}" for k, n in enumerate(numbers, 1))]
        lines += ["Header:", "2010 6 1 0.0 8.0", "2 3600. 36 3 1 1.0E-02 1.0E+06", "5. 0. 1.E-3 1"]
        lines += ["-1.0 -0.5 0.0", f"{len(nodes)} {len(own)}"]
        lines += [f"{x[n]:E} {y[n]:E} {depth[n]} {bottom[n]}" for n in nodes]
        for face in (faces[k] for k in own):
            lines.append(" ".join(map(str, [len(face), *(nodes.index(n) + 1 for n in face)])))
        (folder / f"local_to_global_{rank:0{digits}}").write_text("\n ".join(lines) + "\n")
        for stack in (1, 2):
            part = whole.isel({NODE: nodes, "time": slice(2 * stack - 2, 2 * stack)})
            part.to_netcdf(folder / f"schout_{rank:0{digits}}_{stack}.nc")
    mesh = mesh.drop_vars("nodes").assign(node_bottom_index=(NODE, bottom))
    mesh["nodes"] = ("face", "corner"), [[*face, -1][:4] for face in faces]
    return whole.merge(mesh).assign_coords(time=whole["time"].assign_attrs(units="s"))


@pytest.mark.parametrize(("digits", "pattern"), [(6, "."), (4, "*")])
def test_the_parts_are_the_whole(tmp_path, digits, pattern):
    whole = oceans.read(write_run(tmp_path, digits))
    name, parts = read_grid(Files(pattern, folder=tmp_path))
    axis = parts.currents.variable.axis
    assert (name, axis.label(axis.seconds[-1])) == ("schism", "2010-06-01 12:00")
    assert parts.mesh.area.sum() == 9e6
    for record in range(4):
        np.testing.assert_array_equal(parts.currents.read(record), whole.currents.read(record))
        np.testing.assert_array_equal(parts.thickness.read(record), whole.thickness.read(record))


@pytest.mark.parametrize(
    ("name", "keep", "message"),
    [
        (
            "schout_000001_2.nc",
            0,
            r"schout_\*_2.nc is from 3 processes, but 2 files.*process 1 is missing",
        ),
        ("local_to_global_000002", 0, "cannot read .*local_to_global_000002"),
        ("local_to_global_000002", -20, "local_to_global_000002 is cut short"),
    ],
)
def test_a_part_that_is_missing_or_cut_short_is_named(tmp_path, name, keep, message):
    write_run(tmp_path)
    path = tmp_path / name
    path.write_text(path.read_text()[:keep]) if keep else path.unlink()
    with pytest.raises(InputError, match=message):
        Files(tmp_path)
