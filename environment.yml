# For conda and Binder. pip installs the project's dependencies, at the versions pinned in requirements.txt.
name: remest
channels:
  - conda-forge
dependencies:
  - python=3.11
  - pip
  - pip:
      - -c requirements.txt
      - -e .
      - hmmlearn
      - ipykernel
      - ipywidgets
      - joblib
      - jupyter-client
      - matplotlib
      - nbformat
      - numpy
      - pandas
      - papermill
      - pyyaml
      - scipy
      - tqdm
      - jupyterlab
      - dask
      - distributed
      - build
      - control
      - filterpy
      - hatchling
      - hypothesis
      - mypy
      - nbval
      - playwright
      - pytest
      - pytest-xdist
      - ruff
      - types-PyYAML
