#!/usr/bin/env bash
# Runs a cluster of three nodes on this machine until it is interrupted. Their data stays for the next run.
# Usage: three-nodes.sh [FIRST_DATA_DIR]
set -euo pipefail
data=${1:-./tenantry-data}
read -ra ports <<<"${TENANTRY_PORTS:-7420 7430 7440}"
command -v tenantry >/dev/null || { echo "tenantry is not on the PATH: run 'go install ./cmd/tenantry'" >&2; exit 1; }

nodes=()
trap 'kill "${nodes[@]}" 2>/dev/null; wait' EXIT
trap 'exit 0' INT TERM

for i in 0 1 2; do
  flags=(--data "$data" --listen "127.0.0.1:${ports[i]}" --cluster-listen "127.0.0.1:$((ports[i] + 1))")
  if ((i > 0)); then
    flags+=(--data "$data-$((i + 1))" --join "127.0.0.1:$((ports[0] + 1))" --cluster-key-file "$data/cluster.key")
  fi
  tenantry serve "${flags[@]}" >/dev/null &
  nodes+=($!)
  echo "Node $((i + 1)) is process $!, at http://127.0.0.1:${ports[i]}"
  until [[ -e $data/cluster.key ]]; do kill -0 "${nodes[0]}"; sleep 0.1; done
done

echo "Try 'tenantry cluster status' in another terminal, and kill a node. To fail over, name them all:"
echo "  export TENANTRY_SERVER=127.0.0.1:${ports[0]},127.0.0.1:${ports[1]},127.0.0.1:${ports[2]}"
wait
