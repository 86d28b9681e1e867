name: uplift check
description: Check a pull request's database migrations against its base and the whole release train
inputs:
  token:
    description: Reads the repository and its pull requests. With `pull-requests write` it also keeps one comment.
    default: ${{ github.token }}
  fail-on:
    description: The least severity that fails the job; error, warning or note.
    default: error
  verify:
    description: Whether to run the upgrade paths on SQLite or PostgreSQL too.
    default: "false"
  comment:
    description: Whether to keep one comment on the pull request.
    default: "true"
runs:
  using: composite
  steps:
    - name: Install uplift
      shell: bash
      run: bash "$GITHUB_ACTION_PATH/integrations/github-install.sh"
      env:
        UPLIFT_REPOSITORY: ${{ github.action_repository }}
        UPLIFT_REF: ${{ github.action_ref }}
    - name: Check the migrations
      shell: bash
      run: bash "$GITHUB_ACTION_PATH/integrations/github-check.sh"
      env:
        UPLIFT_TOKEN: ${{ inputs.token }}
        UPLIFT_FAIL_ON: ${{ inputs.fail-on }}
        UPLIFT_VERIFY: ${{ inputs.verify }}
        UPLIFT_COMMENT: ${{ inputs.comment }}
