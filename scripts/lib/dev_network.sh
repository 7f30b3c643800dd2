# shellcheck shell=bash
# Starts and stops one `holdfast dev` in the background.

readonly DEV_START_SECONDS=300
readonly DEV_STOP_SECONDS=60

dev_pid=''

is_running() { kill -0 "$1" 2>/dev/null; }

# json_string NAME JSON: enough for addresses and CIDs, which have no escapes, and spares users jq.
json_string() {
    local pattern="\"$1\": *\"([^\"]+)\""
    [[ $2 =~ $pattern ]] || die "no \"$1\" in holdfast's answer: $2"
    printf '%s\n' "${BASH_REMATCH[1]}"
}

# start_dev_network HOLDFAST DIR: returns once a put would work, with HOLDFAST_RPC exported.
start_dev_network() {
    local announcement=$2/dev.json log=$2/dev.log deadline=$((SECONDS + DEV_START_SECONDS)) line
    : >"$announcement"
    "$1" dev --random-ports --json --base-path "$2/network" >"$announcement" 2>"$log" &
    dev_pid=$!

    # `read` fails until the whole line is there.
    until IFS= read -r line <"$announcement"; do
        is_running "$dev_pid" || dev_failed "$log" "stopped before it was ready"
        ((SECONDS < deadline)) || dev_failed "$log" "was not ready after $DEV_START_SECONDS s"
        sleep 0.2
    done
    HOLDFAST_RPC=$(json_string rpc "$line")
    export HOLDFAST_RPC
}

dev_failed() {
    tail -n 30 "$1" >&2
    die "holdfast dev $2"
}

stop_dev_network() {
    [[ -n $dev_pid ]] || return 0
    say "Stopping the network"
    local deadline=$((SECONDS + DEV_STOP_SECONDS))
    kill -TERM "$dev_pid" 2>/dev/null || true
    while is_running "$dev_pid" && ((SECONDS < deadline)); do sleep 0.2; done
    if is_running "$dev_pid"; then
        say "holdfast dev is still running after $DEV_STOP_SECONDS s; killing it and its children"
        pkill -KILL -P "$dev_pid" || true
        kill -KILL "$dev_pid" 2>/dev/null || true
    fi
    wait "$dev_pid" || true
    dev_pid=''
}
