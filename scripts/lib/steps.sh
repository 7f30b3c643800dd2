# shellcheck shell=bash
# Timed steps, and lanes of them that run beside the others.

readonly TIMINGS=$CARGO_TARGET_DIR/timings.log
current_step=''
declare -A lanes=()

# The command is not tested with `if` or `||`, which would turn `set -e` off inside it.
step() {
    current_step=$1 step_started=$SECONDS
    shift
    say "$current_step"
    "$@"
    record_time "$((SECONDS - step_started))" "$current_step"
    current_step=''
}

record_time() { printf '%4d min %02d s  %s\n' "$(($1 / 60))" "$(($1 % 60))" "$2" >>"$TIMINGS"; }

record_failure() {
    [[ -z $current_step ]] || record_time "$((SECONDS - step_started))" "$current_step: FAILED"
}

# Runs the function of this name in the background, as a process group of its own.
start_lane() {
    set -m
    (
        set +m
        current_step=''
        trap record_failure EXIT
        "$1"
    ) </dev/null >"$CARGO_TARGET_DIR/$1.log" 2>&1 &
    lanes[$1]=$!
    set +m
}

# Waits for it, prints what it printed, and fails if it did.
finish_lane() {
    local status=0
    wait "${lanes[$1]}" || status=$?
    unset "lanes[$1]"
    cat "$CARGO_TARGET_DIR/$1.log" >&2
    return "$status"
}

end_steps() {
    local group
    record_failure
    record_time "$SECONDS" "In all"
    printf '\n%s\n' "$(<"$TIMINGS")"
    for group in "${lanes[@]}"; do kill -- "-$group" 2>/dev/null || true; done
}

mkdir -p "$CARGO_TARGET_DIR"
: >"$TIMINGS"
trap end_steps EXIT
