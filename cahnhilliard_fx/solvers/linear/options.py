"""The user's PETSc options. They are only read: nothing is ever put in PETSc's global database."""

from collections.abc import Iterator
from contextlib import contextmanager

from mpi4py import MPI

from petsc4py import PETSc

from cahnhilliard_fx.support.errors import InputError
from cahnhilliard_fx.support.ranks.parallel import warn

_RETIRED = ("stiff_", "mild_")
_SYMMETRIC = {
    "ksp_type": {
        *("cg", "cr", "minres", "symmlq", "fcg", "groppcg", "nash", "stcg", "gltr", "qcg"),
        *("pipecg", "pipecg2", "pipecgrr", "pipecr", "pipefcg", "pipelcg", "pipeprcg"),
    },
    "pc_type": {"icc", "cholesky"},
}


def chosen(comm: MPI.Comm) -> tuple[bool, bool]:
    """Whether the user has chosen a preconditioner, and whether anything of the Krylov method."""
    database = PETSc.Options()
    given = database.getAll()
    for key in given.keys() & _SYMMETRIC.keys():
        database.getString(key)  # or PETSc warns at exit that it was not used
    if given.get("ksp_type") == "preonly" and given.get("pc_type", "lu") not in ("lu", "redundant"):
        raise InputError(
            f"-ksp_type preonly would take one pass of -pc_type {given['pc_type']} for the "
            "solution: remove it, or use -pc_type lu."
        )
    for key, kinds in _SYMMETRIC.items():
        if given.get(key) in kinds:
            raise InputError(
                f"-{key} {given[key]} needs a symmetric matrix, and this one is not: "
                "remove the option, or use -ksp_type gmres or bcgs, and -pc_type lu or bjacobi."
            )
    retired = [key for key in given if key.startswith(_RETIRED)]
    for key in retired:
        database.getString(key)
    if retired:
        warn(
            comm,
            f"-{retired[0]} has no effect: one built-in multigrid serves mild and stiff steps "
            "alike. To replace it, give -pc_type.",
        )
    own_pc = any(key.startswith("pc_") for key in given) or given.get("ksp_type") == "preonly"
    return own_pc, any(key.startswith("ksp_") for key in given)


def customised(ksp: PETSc.KSP) -> PETSc.KSP:
    """With the user's options. Any preconditioner that they choose gets GMRES round it."""
    if "pc_type" in PETSc.Options():
        ksp.setType("gmres")
        ksp.setTolerances(rtol=1e-10, atol=0.0, max_it=200)
    with explained():
        ksp.setFromOptions()
    return ksp


def warn_of_failure(ksp: PETSc.KSP) -> None:
    warn(
        ksp.comm,
        f"PETSc's {ksp.getType()} with the preconditioner {ksp.getPC().getType()} did not "
        "converge, so the built-in solver takes over. Remove the -ksp and -pc options.",
    )


@contextmanager
def explained() -> Iterator[None]:
    """Turn PETSc's refusal of the user's options into one message."""
    try:
        yield
    except PETSc.Error as error:
        given = PETSc.Options().getAll()
        ours = [
            f"-{key} {value or ''}".strip()
            for key, value in given.items()
            if "ksp_" in key or "pc_" in key
        ]
        if not ours:
            raise
        lines = (line.partition("] ")[2] for line in str(error).splitlines())
        reason = [line for line in lines if line and "() at " not in line][-1:]
        raise InputError(
            f"PETSc cannot use the options {' '.join(ours)} ({''.join(reason) or error.ierr}). "
            "Remove them, or choose a method that this build of PETSc has, such as -pc_type lu."
        ) from None
