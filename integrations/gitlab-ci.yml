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
    # A merge request from a fork runs in the fork, whose branches are stale. uplift prefers `upstream` to `origin`.
    - remote=origin; git remote remove upstream 2>/dev/null || true
    - if [ "$CI_MERGE_REQUEST_PROJECT_URL" != "${CI_PROJECT_URL:-}" ]; then remote=upstream; git remote add upstream "$CI_MERGE_REQUEST_PROJECT_URL"; fi
    - git remote set-branches "$remote" '*'
    - login='!f() { echo username=gitlab-ci-token; echo "password=$CI_JOB_TOKEN"; }; f'
    - git -c "credential.helper=$login" fetch --force --tags "$remote" "+refs/heads/*:refs/remotes/$remote/*" '+refs/merge-requests/*/head:refs/merge-requests/*/head'
    - set -- check "--base=$remote/$CI_MERGE_REQUEST_TARGET_BRANCH_NAME" --head=HEAD --against='refs/merge-requests/*/head'
    - uplift "$@" --format gitlab > uplift-quality.json || [ $? -eq 1 ]
    - uplift "$@" --fail-on "$UPLIFT_FAIL_ON"
  artifacts:
    when: always
    reports:
      codequality: uplift-quality.json
