- id: ballotsec
  name: prove ballot secrecy
  description: Verify the ProVerif models. Those that did not change come from the cache.
  language: python
  # The hook's environment holds neither the project's own packages nor its other pytest plugins.
  entry: pytest -q --noconftest -o addopts= -o python_files= -o required_plugins= -p no:doctest
  args: [models]
  files: '(?i)\.pvl?$|(^|/)(pyproject\.toml|\.?pytest\.(ini|toml)|tox\.ini|setup\.cfg)$'
  # A changed library can break a model that is not in the commit.
  pass_filenames: false
