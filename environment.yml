# The FEniCS project's own build of DOLFINx. `make setup` makes .venv from this list.
# For an environment of your own: conda env create -f environment.yml, activate it, pip install .
name: cahnhilliard_fx
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python=3.13
  # Keep this pin in every later install too, or the solver may go back to an older DOLFINx.
  - fenics-dolfinx=0.11
  - petsc=*=real*
  - mpich
  # Left free, the solver may choose the reference LAPACK, which is not optimised.
  - libblas=*=*openblas
  # This build shares DOLFINx's HDF5 library.
  - h5py
  # FFCx compiles forms at run time.
  - c-compiler
  - pip
