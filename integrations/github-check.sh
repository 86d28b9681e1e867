#!/usr/bin/env bash
# Runs `uplift check` for a pull request or a merge group, annotates it, and keeps one comment.
# It works in a bare clone of its own, so nothing from the pull request is checked out or run.
set -euo pipefail

event() { jq -r "$1" "$GITHUB_EVENT_PATH"; }

request() {
  local method=$1 path=$2 retries=3
  shift 2
  # curl waits as a rate limit's Retry-After says. A POST that is sent again could make a second comment.
  [ "$method" != POST ] || retries=0
  # The token goes in through a pipe, where other processes cannot see it.
  curl -fsS --max-time 60 --retry "$retries" --retry-max-time 120 -X "$method" \
    -H @<(printf 'Authorization: Bearer %s\n' "$UPLIFT_TOKEN") -H 'Accept: application/vnd.github+json' \
    "$@" "$GITHUB_API_URL/$path"
}

api() { request "$1" "repos/$GITHUB_REPOSITORY/$2" "${@:3}"; }

# Applies a jq filter to each page of a list.
each() {
  local path=$1 filter=$2 page body
  for ((page = 1; page <= 100; page++)); do
    body=$(api GET "${path}per_page=100&page=$page") || return 1
    jq -r ".[] | $filter" <<<"$body"
    (($(jq length <<<"$body") == 100)) || break
  done
}

work=$(mktemp -d "$RUNNER_TEMP/uplift.XXXXXX")
trap 'rm -rf "$work"' EXIT
cd "$work"
export GIT_CONFIG_COUNT=1 GIT_CONFIG_KEY_0="http.$GITHUB_SERVER_URL/.extraheader"
GIT_CONFIG_VALUE_0="Authorization: Basic $(printf 'x-access-token:%s' "$UPLIFT_TOKEN" | base64 | tr -d '\n')"
export GIT_CONFIG_VALUE_0

number=
refs=('+refs/heads/*:refs/remotes/origin/*' '+refs/tags/*:refs/tags/*')
flags=(--fail-on "${UPLIFT_FAIL_ON:-error}")
[ "${UPLIFT_VERIFY:-false}" = true ] && flags+=(--verify)

case $GITHUB_EVENT_NAME in
pull_request | pull_request_target)
  number=$(event .pull_request.number)
  # The branch, not the commit in the event: that one may be stale.
  flags+=("--base=refs/remotes/origin/$(event .pull_request.base.ref)" "--head=$(event .pull_request.head.sha)")
  refs+=("+refs/pull/$number/head:refs/own/head")
  if open=$(each "pulls?state=open&base=$(event '.pull_request.base.ref | @uri')&" .number); then
    for other in $open; do
      [ "$other" = "$number" ] || refs+=("+refs/pull/$other/head:refs/pull/$other/head")
    done
    flags+=(--against 'refs/pull/*/head')
  else
    echo "::warning::Open pull requests could not be listed, so their numbers were not checked. The token needs pull-requests: read, or has reached its rate limit."
  fi
  ;;
merge_group)
  # The base holds the changes that are ahead in the queue.
  flags+=("--base=$(event .merge_group.base_sha)" "--head=$(event .merge_group.head_sha)")
  ;;
*)
  echo "::error::uplift runs on pull_request, pull_request_target and merge_group, not on $GITHUB_EVENT_NAME."
  exit 2
  ;;
esac

git init -q --bare repo
git -C repo remote add origin "$GITHUB_SERVER_URL/$GITHUB_REPOSITORY"
printf '%s\n' "${refs[@]}" | git -C repo fetch -q --filter=blob:none --stdin origin

status=0
uplift -C repo check "${flags[@]}" --format github || status=$?
((status <= 1)) || exit "$status"
report() { uplift -C repo check "${flags[@]}" --format "$1" 2>/dev/null || (($? == 1)); }
report markdown >comment.md
cat comment.md >>"${GITHUB_STEP_SUMMARY:-/dev/null}"

keep_comment() {
  local own user is_ours='.user.type == "Bot"'
  # Anyone can type the marker, so the author counts too. A personal token has a user, and the job's own has none.
  if user=$(request GET user | jq -e '.id | numbers'); then is_ours=".user.id == $user"; fi
  own=$(each "issues/$number/comments?" "select($is_ours and (.body | startswith(\"<!-- uplift -->\"))) | .id") || return 1
  jq -Rs '{body: .}' comment.md >comment.json
  if [ -n "$own" ]; then
    api PATCH "issues/comments/${own%%$'\n'*}" --data-binary @comment.json >/dev/null
  elif (($(report json | jq '.touched | length') > 0)); then
    api POST "issues/$number/comments" --data-binary @comment.json >/dev/null
  fi
}
if [ -n "$number" ] && [ "${UPLIFT_COMMENT:-true}" = true ]; then
  keep_comment 2>/dev/null || echo "::notice::The token cannot comment, as on a pull request from a fork, or has reached its rate limit. The report is in the job summary."
fi
exit "$status"
