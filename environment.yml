# conda env create -f environment.yml: the same pinned packages that make installs in .venv.
name: biochp
channels:
  - conda-forge
dependencies:
  - python=3.11
  - pip
  - pip:
      - -r requirements.txt
      - -e .
