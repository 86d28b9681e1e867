# Checks a merge request's migrations and shows the findings in its Code Quality widget.
# Set UPLIFT_SOURCE to the git URL of uplift, and UPLIFT_REF to a tag of it.
uplift:
  image: rust:1.95
  rules:
    - if: $CI_PIPELINE_SOURCE == "merge_request_event"
  variables:
    GIT_DEPTH: "0"
    UPLIFT_FAIL_ON: error
  script:
    # Outside the checkout, whose .cargo folder could otherwise run the merge request's code.
    - (cd /tmp && { command -v uplift || cargo install --locked --git "$UPLIFT_SOURCE" --tag "$UPLIFT_REF" uplift; })
    - git remote set-branches origin '*'
    - git fetch --tags origin '+refs/heads/*:refs/remotes/origin/*' '+refs/merge-requests/*/head:refs/merge-requests/*/head'
    - set -- check "--base=origin/$CI_MERGE_REQUEST_TARGET_BRANCH_NAME" --head=HEAD --against='refs/merge-requests/*/head'
    - uplift "$@" --format gitlab > uplift-quality.json || [ $? -eq 1 ]
    - uplift "$@" --fail-on "$UPLIFT_FAIL_ON"
  artifacts:
    when: always
    reports:
      codequality: uplift-quality.json
