package:
  name: empar-cfg
  version: "1.3.0"

source:
  path: ..

build:
  number: 0
  noarch: python
  script: {{ PYTHON }} -m pip install . --no-deps --no-build-isolation -vv
  entry_points:
    - empar = empar_cfg.cli.main:main

requirements:
  host:
    - python >=3.11
    - hatchling >=1.27
    - pip
  run:
    - python >=3.11
    - click >=8.2
    - jinja2 >=3.1
    - jsonschema >=4.18
    - loky >=3.4
    - matplotlib-base >=3.8
    - netcdf4 >=1.7
    - numba >=0.60,<0.69
    - numpy >=1.26
    - pandas >=2.2
    - pyyaml >=6
    - rich >=13
    - scipy >=1.13
    - threadpoolctl >=3.5
    - xarray >=2025.10

test:
  source_files:
    - test-data/locus1.fasta
    - test-data/tree.nwk
  commands:
    - empar compile
    - empar fit test-data/tree.nwk test-data/locus1.fasta GMM -o result.nc
    - empar export result.nc --format html -o report.html

about:
  summary: A substitution matrix for every edge of a phylogeny, with its uncertainty
  license: MIT
  license_file: LICENSE
