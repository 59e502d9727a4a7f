#!/bin/sh
# Creates the namespace and the service's search attributes. Safe to run again.
# The temporal CLI reads TEMPORAL_ADDRESS itself, but `namespace create` ignores TEMPORAL_NAMESPACE.
set -eu
: "${TEMPORAL_ADDRESS:?}"
namespace="${TEMPORAL_NAMESPACE:-default}"

# The server listens before it is ready, and learns of a new namespace some seconds late.
retry() {
  attempts=1
  until output=$("$@" 2>&1); do
    if [ "$attempts" -ge 60 ]; then
      echo "$output" >&2
      return 1
    fi
    attempts=$((attempts + 1))
    sleep 1
  done
}

ensure_namespace() {
  temporal operator namespace describe --namespace "$namespace" ||
    temporal operator namespace create --namespace "$namespace" --retention "${TEMPORAL_RETENTION:-30d}"
}

retry ensure_namespace
retry temporal operator search-attribute create --namespace "$namespace" \
  --name SignStatus --type Keyword \
  --name SignShard --type Keyword
retry temporal workflow count --namespace "$namespace" --query 'SignStatus = "connected" AND SignShard = "na1"'
echo "Namespace $namespace is ready."
