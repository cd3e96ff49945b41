"""A potential of your own: a polymer blend whose two chains differ in length.

    F = phi ln(phi) / N_A + (1 - phi) ln(1 - phi) / N_B + chi phi (1 - phi)

The entropy of mixing is convex and the interaction is concave, which is the splitting.
"""

import numpy as np
import ufl
from scipy.optimize import fsolve

import cahnhilliard_fx as ch

N_A, N_B, CHI = 1.0, 2.0, 1.8

BLEND = ch.Potential(
    convex=lambda phi: phi * ufl.ln(phi) / N_A + (1 - phi) * ufl.ln(1 - phi) / N_B,
    concave=lambda phi: CHI * phi * (1 - phi),
)


def common_tangent() -> np.ndarray:
    """The two compositions that coexist, found with no help from the solver."""

    def mismatch(phi: np.ndarray) -> np.ndarray:
        free = phi * np.log(phi) / N_A + (1 - phi) * np.log(1 - phi) / N_B + CHI * phi * (1 - phi)
        slope = (np.log(phi) + 1) / N_A - (np.log(1 - phi) + 1) / N_B + CHI * (1 - 2 * phi)
        return slope - np.diff(free) / np.diff(phi)

    return fsolve(mismatch, [0.25, 0.9])


def main() -> tuple[np.ndarray, np.ndarray]:
    simulation = ch.Simulation(
        mesh=ch.grid(200),
        model=ch.Model(potential=BLEND, kappa=1e-3),
        initial="0.55 + 0.2*cos(pi*x)",
        dt=1e-4,
        tolerance=1e-2,
    )
    state = simulation.run(until=100.0, progress=False)
    found, expected = np.array([state.min, state.max]), common_tangent()
    print(f"the plateaus are at {found}, and the common tangent touches at {expected}")
    return found, expected


if __name__ == "__main__":
    main()
