#!/bin/sh
# The keeper of one run. It outlives zush: it starts the service, carries its output into rotated files, and notes
# its exit status.
#
#   keeper ─┬─ waiter ── service
#           └─ pump ──── dd
#
# Usage:        sh -s keeper.sh FOLDER RUN TAG TABLE MAX_BYTES KEEP
# Input:        this text without its comment lines, and then the call of `keep` from plan.ts. That comes only once the run
#               is on record: if zush dies sooner, the shell finds no call, or half of one, and starts nothing.
# Descriptor 3: the run's notes, open for appending (state/README.md has their format)
#
# Every variable begins with zush_, so that none can clash with the service's environment.

case $- in *s*) shift ;; esac
zush_folder=$1 zush_run=$2 zush_tag=$3 zush_table=$4 zush_max=$5 zush_keep=$6

# What a service may send to its own process group with `kill 0`.
zush_signals='HUP INT QUIT ABRT USR1 USR2 ALRM TERM'

# Notes the pid and start time of the calling shell or subshell, under the name $1.
stamp() {
  if [ "$zush_table" = proc ]; then
    read -r zush_stat </proc/self/stat
    # shellcheck disable=SC2086 # splitting into fields is the point
    set -- "$1" "${zush_stat%% *}" ${zush_stat##*) }
    echo "$1 $2 ${22}" >&3
  else
    zush_pid=$(exec /bin/sh -c 'echo $PPID')
    echo "$1 $zush_pid $(TZ=UTC ps -o lstart= -p "$zush_pid")" >&3
  fi
}

# Runs the service in the foreground, since one in the background would start with SIGINT and SIGQUIT ignored.
# For the same reason signals get a handler here and are not ignored: a handler is not inherited.
waiter() {
  # shellcheck disable=SC2086 # a list of names
  trap : $zush_signals
  stamp waiter
  if [ "$zush_hook" ]; then
    launch hook
    zush_status=$?
    echo "hooked $zush_status" >&3
    [ "$zush_status" -eq 0 ] || return
  fi
  launch main
  echo "exit $?" >&3
}

# Turns a subshell into the before_start hook, or into the service.
launch() (
  stamp "$1"
  exec </dev/null 2>&1 3>&-
  if [ "$1" = hook ]; then eval "$zush_hook"; else eval "$zush_main"; fi
)

# Copies its input to output.log until the last writer has closed it. dd holds nothing back, and ends after a set
# number of reads; between two runs of it the file can be renamed without losing a byte.
pump() {
  # shellcheck disable=SC2086 # a list of names
  trap '' $zush_signals XFSZ
  stamp pump
  cd logs || exit
  # A read counts as a block however little it brings, so blocks that are larger than most writes would take many more runs of dd.
  zush_block=$((zush_max / 64 > 4096 ? 4096 : zush_max / 64))
  zush_failing='' zush_noted=''
  while :; do
    if is_full; then
      rotate
      zush_size=0
    fi
    if [ "$zush_failing" ]; then
      # Every read is lost while the disk is full, so they must be large for the service never to wait.
      set -- 65536 1
    else
      set -- "$zush_block" $(((zush_max - zush_size) / zush_block))
    fi
    zush_report=$(exec dd "bs=$1" "count=$2" 2>&1 >>output.log)
    zush_status=$?
    if [ "$zush_status" -eq 0 ]; then
      zush_failing=''
    else
      zush_failing=yes
      [ "$zush_noted" ] || echo "lost $zush_status" >&3
      zush_noted=yes
      # If the file could not even be opened, nothing was read. Drain the pipe all the same.
      if [ "$zush_status" -le 128 ] && ! count_reads; then
        set -- 65536 1
        zush_report=$(exec dd bs=65536 count=1 2>&1 >/dev/null)
        zush_status=$?
      fi
    fi
    if [ "$zush_status" -eq 0 ] && count_reads; then
      # A dd that stops short without a fault has met the end of the input.
      [ $((zush_whole + zush_partial)) -ge "$2" ] || break
      zush_size=$((zush_size + zush_whole * $1))
    fi
    # The service waits while no dd runs, so the file is measured only if it may have room left.
    if [ "$zush_failing" ] || ! is_full; then zush_size=$(exec wc -c <output.log) || zush_size=0; fi
  done
  wait
  echo drained >&3
}

is_full() {
  [ $((zush_max - zush_size)) -lt $((zush_max / 8)) ]
}

# Reads "WHOLE+PARTIAL records in" from dd's report. The last counts, as SIGUSR1 makes GNU dd report early.
count_reads() {
  case $zush_report in *[0-9]+*[0-9]' records in'*) ;; *) return 1 ;; esac
  zush_reads=${zush_report% records in*}
  zush_reads=${zush_reads##*[!0-9+]}
  zush_whole=${zush_reads%+*} zush_partial=${zush_reads#*+}
}

# Gives output.log the next number, and removes the oldest files.
rotate() {
  wait
  set -- output.log.[0-9][0-9][0-9][0-9][0-9][0-9][0-9][0-9]
  [ -e "$1" ] || set --
  zush_newest=output.log.00000000
  for zush_file; do zush_newest=$zush_file; done
  # The leading 1 keeps the zeros, and keeps the number from being read as octal.
  zush_number=1${zush_newest##*.}
  zush_number=$((zush_number + 1))
  zush_newest=output.log.${zush_number#1}
  mv output.log "$zush_newest" || return
  while [ $# -gt 0 ] && [ $# -ge "$zush_keep" ]; do
    # Freeing a large file takes a while, which the service need not wait for.
    rm -f "$1" "marks.${1##*.}" &
    shift
  done
  [ -z "$zush_failing" ] || wait
  # With nothing to keep, an empty file remains to carry the number.
  [ "$zush_keep" -gt 0 ] || true >"$zush_newest"
}

# Takes the shell text of the hook, which may be empty, and of the service, and the size of the log.
keep() {
  zush_hook=$1 zush_main=$2 zush_size=$3
  exec </dev/null
  waiter | pump
  exit
}

# shellcheck disable=SC2086 # a list of names
trap : $zush_signals
umask 077
cd "$zush_folder" || exit
# The tag that marker.ts describes. The limit is -x in bash and busybox, -w in dash, and absent on macOS.
# shellcheck disable=SC3045
ulimit -S -x "$zush_tag" || ulimit -S -w "$zush_tag"

# A zush from before `sh -s` that outlives an upgrade runs this file as a script, and sends two assignments and a last line.
case $- in *s*) ;; *)
  zush_plan=$(exec cat)
  case $zush_plan in *"# go $zush_run") ;; *) exit ;; esac
  eval "$zush_plan"
  keep "$zush_hook" "$zush_main" "$(wc -c <logs/output.log || echo 0)"
  ;;
esac
