"""The heat equation and the porous medium on 1,000 by 1,000 cells, beside their exact solutions."""

import sys

import matplotlib.pyplot as plt
import numpy as np
from scipy import sparse

import patankar as pk


def gaussian(squared_radius, t):
    """Solves u_t = Δu."""
    return np.exp(-squared_radius / (4 * t)) / t


def barenblatt(squared_radius, t):
    """Solves u_t = Δ(u²), with a sharp front."""
    return np.maximum(1 - squared_radius / (16 * np.sqrt(t)), 0) / np.sqrt(t)


def spread(side, power, exact, progress):
    """Solve u_t = Δ(u^power) from t = 1 to 2, on a square that is 24 wide."""
    width = 24 / side
    x = (np.arange(side) + 0.5) * width - 12
    squared_radius = np.add.outer(x**2, x**2).ravel()
    cell = np.arange(side**2, dtype=np.int32).reshape(side, side)
    near, far = np.append(cell[:-1], cell[:, :-1]), np.append(cell[1:], cell[:, 1:])

    def production(t, u):
        # One net flux for each face, from its near cell to its far one.
        potential = u**power / width**2
        return sparse.coo_array((potential[near] - potential[far], (far, near)), (len(u), len(u)))

    start = exact(squared_radius, 1)
    run = pk.solve_pds(production, (1, 2), start, signed=True, t_eval=[2], progress=progress)
    return x, run, exact(squared_radius, 2), start.sum()


def main(side=1000, progress=False):
    _, panels = plt.subplots(1, 2, figsize=(9, 4), layout="constrained")
    problems, errors = {"Heat": (1, gaussian), "Porous medium": (2, barenblatt)}, {}
    for axes, (name, problem) in zip(panels, problems.items(), strict=True):
        x, run, exact, mass = spread(side, *problem, progress)
        u, middle = run.y[:, 0], slice(side * (side // 2), side * (side // 2 + 1))
        errors[name] = np.abs(u - exact).max() / exact.max()
        print(f"{name}: {run}")
        print(f"Least {u.min():.1g}, drift {u.sum() / mass - 1:.1g}, error {errors[name]:.1g}")
        axes.plot(x, u[middle], label="patankar")
        axes.plot(x, exact[middle], "k:", label="exact")
        axes.set(title=name, xlabel="x", ylabel="u at t = 2")
    axes.legend()
    return errors


if __name__ == "__main__":
    main(*map(int, sys.argv[1:2]), progress=True)
    plt.savefig("million_cells.png")
