- id: uplift
  name: uplift check
  description: Check this branch's database migrations against the release train.
  entry: uplift check
  language: rust
  pass_filenames: false
  always_run: true
  stages: [pre-commit, pre-merge-commit, pre-push, manual]
  minimum_pre_commit_version: 3.2.0

- id: uplift-system
  name: uplift check
  description: The same, with the uplift that is already installed.
  entry: uplift check
  language: system
  pass_filenames: false
  always_run: true
  stages: [pre-commit, pre-merge-commit, pre-push, manual]
  minimum_pre_commit_version: 3.2.0
